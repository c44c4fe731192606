// Package fault marks the errors that a user can mend in the usage, the model or
// the data, as opposed to failures of the program or the system.
package fault

import (
	"errors"
)

// ErrInput matches every marked error.
var ErrInput = errors.New("bad usage, model or data")

type input struct{ error }

func (e input) Is(target error) bool { return target == ErrInput }
func (e input) Unwrap() error        { return e.error }

// Input marks err, which may be nil, without changing its text.
func Input(err error) error {
	if err == nil {
		return nil
	}
	return input{err}
}

// Inputf formats a marked error.
func Inputf(format string, args ...any) error { return input{Errorf(format, args...)} }
