package spec

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
)

// A Feature is a key that another package declares. It is a pointer to what the key holds,
// which is decoded like any other. False, or an empty list, leaves it off.
type Feature interface {
	Declare() Declaration

	// Check refuses what no data could make right, and fills in defaults, its own and the model's.
	Check(model *Model) error
}

// A Declaration says what a feature is called, and what it works with.
type Declaration struct {
	Key       string // "section", or "section.key" in one of Model's
	Title     string // as in "logit with ..."
	Conflicts []Conflict
}

// A Conflict is another key that a model may not set.
type Conflict struct{ Key, Reason string }

var registered []Feature

// Register declares a feature's key. It must be called during initialization.
func Register(feature Feature) { registered = append(registered, feature) }

// Declarations lists those of the registered features.
func Declarations() []Declaration {
	var all []Declaration
	for _, feature := range registered {
		all = append(all, feature.Declare())
	}
	return all
}

// FeatureOf returns the model's first feature that is a T.
func FeatureOf[T any](model *Model) (T, bool) {
	for _, feature := range model.Features {
		if found, ok := feature.(T); ok {
			return found, true
		}
	}
	var none T
	return none, false
}

// featureKeys lists the registered keys of the table at a path.
func featureKeys(path []string) (keys []string) {
	for _, declared := range Declarations() {
		if own := at(declared.Key); slices.Equal(own[:len(own)-1], path) {
			keys = append(keys, own[len(own)-1])
		}
	}
	return keys
}

// lookUp returns the value at a key of a parsed model, and whether that sets anything.
func lookUp(tree map[string]any, key string) (value any, set bool) {
	value = tree
	for _, name := range at(key) {
		table, _ := value.(map[string]any)
		value = table[name]
	}
	list, isList := value.([]any)
	return value, value != nil && value != false && value != "" && (!isList || len(list) > 0)
}

func (s *Model) decodeFeatures(tree map[string]any) error {
	for _, prototype := range registered {
		key := prototype.Declare().Key
		value, set := lookUp(tree, key)
		if value == nil {
			continue
		}
		feature := reflect.New(reflect.TypeOf(prototype).Elem())
		if err := decode(feature.Elem(), value, at(key)); err != nil {
			return err
		}
		if set {
			s.Features = append(s.Features, feature.Interface().(Feature))
		}
	}
	return nil
}

func (s *Model) checkFeatures(tree map[string]any) error {
	for _, feature := range s.Features {
		declared := feature.Declare()
		for _, conflict := range declared.Conflicts {
			if _, set := lookUp(tree, conflict.Key); set {
				return ErrorAt(declared.Key, "works without %s, because %s; remove one of them",
					KeyName(conflict.Key), conflict.Reason)
			}
		}
		if err := feature.Check(s); err != nil {
			return err
		}
	}
	return nil
}

// KeyName writes "section.key" as messages do.
func KeyName(key string) string {
	section, name, _ := strings.Cut(key, ".")
	return strings.TrimSpace("[" + section + "] " + name)
}

// MarshalJSON writes each feature after the other keys of its section.
func (s *Model) MarshalJSON() ([]byte, error) {
	type fields Model
	text, err := encode((*fields)(s))
	for k := 0; err == nil && k < len(s.Features); k++ {
		text, err = insert(text, at(s.Features[k].Declare().Key), s.Features[k])
	}
	return text, err
}

func encode(value any) ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return bytes.TrimSpace(text.Bytes()), err
}

// insert adds a value at a path in a compact JSON object, and keeps the order of its keys.
func insert(object []byte, path []string, value any) ([]byte, error) {
	key := []byte(`"` + path[0] + `":`)
	if len(path) == 1 {
		text, err := encode(value)
		if len(object) > len("{}") {
			key = append([]byte(","), key...)
		}
		return slices.Concat(object[:len(object)-1], key, text, []byte("}")), err
	}
	var members map[string]json.RawMessage
	if err := json.Unmarshal(object, &members); err != nil {
		return nil, err
	}
	inner, err := insert(members[path[0]], path[1:], value)
	return bytes.Replace(object, slices.Concat(key, members[path[0]]), slices.Concat(key, inner), 1), err
}
