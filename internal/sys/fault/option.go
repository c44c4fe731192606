package fault

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// An Option is an argument of a message that names something its reader can set, as the Go API
// spells it: "Scenario.HoldPrices". A program whose users know it by another name calls Word.
type Option string

// A message keeps its arguments, so that it can be worded again.
type message struct {
	error
	format string
	args   []any
}

func (m *message) Unwrap() error { return m.error }

// Errorf is fmt.Errorf for a message whose arguments hold an Option, however deep.
func Errorf(format string, args ...any) error {
	return &message{fmt.Errorf(format, args...), format, args}
}

// Word returns the text of err, with each Option under the name given.
func Word(err error, name func(Option) string) string {
	m, ok := errors.AsType[*message](err)
	if !ok {
		return err.Error()
	}
	args := slices.Clone(m.args)
	for k, arg := range args {
		switch arg := arg.(type) {
		case Option:
			args[k] = name(arg)
		case error:
			args[k] = errors.New(Word(arg, name))
		}
	}
	return strings.Replace(err.Error(), m.Error(), fmt.Errorf(m.format, args...).Error(), 1)
}

// WordAll words each of some warnings. It never returns nil.
func WordAll(warnings []error, name func(Option) string) []string {
	texts := make([]string, len(warnings))
	for k, warning := range warnings {
		texts[k] = Word(warning, name)
	}
	return texts
}

// InGo leaves an option under its name in the Go API.
func InGo(o Option) string { return string(o) }
