package spec

import (
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// A keyError is a fault at a key, which the reader turns into a line number.
type keyError struct {
	path []string
	text string
}

func (e *keyError) Error() string {
	if len(e.path) == 1 {
		return e.path[0] + " " + e.text
	}
	return fmt.Sprintf("[%s] %s %s", e.path[0], strings.Join(e.path[1:], "."), e.text)
}

func errorAt(path []string, format string, args ...any) error {
	return &keyError{path, fmt.Sprintf(format, args...)}
}

// ErrorAt returns a fault at "section.key", for which the reader finds the line.
func ErrorAt(key, format string, args ...any) error { return errorAt(at(key), format, args...) }

// decode fills dst from a parsed TOML or JSON value. It is stricter than either
// library's decoder, and its errors speak of keys, not of Go types.
func decode(dst reflect.Value, value any, path []string) error {
	number, isNumber := asNumber(value)
	if isNumber && dst.Type() == reflect.TypeFor[Parameter]() {
		value = map[string]any{"start": number}
	}
	if isNumber && dst.Type() == reflect.TypeFor[Label]() {
		if _, whole := value.(int64); whole {
			value = fmt.Sprint(value)
		} else {
			value = strconv.FormatFloat(number, 'f', -1, 64)
		}
	}
	table, isTable := value.(map[string]any)
	switch kind := dst.Kind(); {
	case kind == reflect.Pointer:
		dst.Set(reflect.New(dst.Type().Elem()))
		return decode(dst.Elem(), value, path)
	case kind == reflect.Slice:
		return decodeList(dst, value, path)
	case dst.Type() == reflect.TypeFor[Columns]() && isTable:
		return dst.Addr().Interface().(*Columns).decode(table, path)
	case kind == reflect.Struct && isTable:
		return decodeTable(dst, table, path)
	case kind == reflect.Map && isTable:
		return decodeMap(dst, table, path)
	case kind == reflect.Float64 && isNumber:
		dst.SetFloat(number)
	case kind == reflect.Int && isNumber && number == math.Trunc(number) && math.Abs(number) < 1<<53:
		dst.SetInt(int64(number))
	case (kind == reflect.String || kind == reflect.Bool) && reflect.ValueOf(value).Kind() == kind:
		dst.Set(reflect.ValueOf(value).Convert(dst.Type()))
	default:
		return errorAt(path, "is %.60s, but must be %s", fmt.Sprintf("%#v", shown(value)), expected(dst.Type()))
	}
	return nil
}

func shown(value any) any {
	switch value.(type) {
	case []any:
		return described("a list")
	case map[string]any:
		return described("a table")
	case string, bool, int64, float64:
		return value
	}
	return described(fmt.Sprint(value))
}

type described string

func (d described) GoString() string { return string(d) }

func asNumber(value any) (float64, bool) {
	if whole, ok := value.(int64); ok {
		return float64(whole), true
	}
	number, ok := value.(float64)
	return number, ok && !math.IsNaN(number)
}

func expected(t reflect.Type) string {
	if t == reflect.TypeFor[Parameter]() {
		return "a number, or a table such as { start = 1, min = 0 }"
	}
	return map[reflect.Kind]string{
		reflect.String: "text in quotes", reflect.Bool: "true or false", reflect.Int: "a whole number",
		reflect.Float64: "a number", reflect.Struct: "a table of keys", reflect.Map: "a table of keys",
	}[t.Kind()]
}

// decodeList reads a single value as a list of one.
func decodeList(dst reflect.Value, value any, path []string) error {
	list, ok := value.([]any)
	if !ok {
		list = []any{value}
	}
	dst.Set(reflect.MakeSlice(dst.Type(), len(list), len(list)))
	for i, item := range list {
		if err := decode(dst.Index(i), item, path); err != nil {
			return err
		}
	}
	return nil
}

func decodeMap(dst reflect.Value, table map[string]any, path []string) error {
	dst.Set(reflect.MakeMap(dst.Type()))
	for _, key := range slices.Sorted(maps.Keys(table)) {
		item := reflect.New(dst.Type().Elem()).Elem()
		if err := decode(item, table[key], append(slices.Clip(path), key)); err != nil {
			return err
		}
		dst.SetMapIndex(reflect.ValueOf(key), item)
	}
	return nil
}

func decodeTable(dst reflect.Value, table map[string]any, path []string) error {
	known := keysOf(dst.Type())
	for _, key := range slices.Sorted(maps.Keys(table)) {
		at := append(slices.Clip(path), key)
		field := slices.Index(known, key)
		if slices.Contains(featureKeys(path), key) {
			continue
		}
		if field < 0 {
			return errorAt(at, "is not a known key; %s", keyHint(key, slices.Concat(known, featureKeys(path))))
		}
		if err := decode(dst.Field(field), table[key], at); err != nil {
			return err
		}
	}
	return nil
}

func keysOf(t reflect.Type) []string {
	var keys []string
	for field := range t.Fields() {
		key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if key != "-" { // such fields come last
			keys = append(keys, key)
		}
	}
	return keys
}

func keyHint(key string, known []string) string {
	if nearest := suggest.Nearest(key, known); nearest != "" {
		return fmt.Sprintf("did you mean %s?", nearest)
	}
	model := reflect.TypeFor[Model]()
	sections, types := keysOf(model), []reflect.Type{}
	for i := range sections {
		types = append(types, model.Field(i).Type)
	}
	for _, feature := range registered {
		sections, types = append(sections, feature.Declare().Key), append(types, reflect.TypeOf(feature))
	}
	for i, t := range types {
		if t.Kind() == reflect.Pointer {
			t = t.Elem()
		}
		if t.Kind() == reflect.Struct && slices.Contains(slices.Concat(keysOf(t), featureKeys(at(sections[i]))), key) {
			return fmt.Sprintf("it belongs under [%s]", sections[i])
		}
	}
	return "the keys here are " + strings.Join(known, ", ")
}
