//go:build !nlopt || !cgo

package nlopt_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/solver/testproblem"
	"github.com/blpmpec/blpmpec/mpec/nlopt"
)

func TestUnavailableSaysHowToGetIt(t *testing.T) {
	c := testproblem.Rosenbrock()
	_, fromSolve := nlopt.Solve(t.Context(), c.Problem, c.Theta, c.Y, nlopt.Options{})
	for _, err := range []error{nlopt.Check(c.Problem), fromSolve} {
		if !errors.Is(err, nlopt.ErrUnavailable) ||
			!strings.Contains(err.Error(), "install libnlopt-dev and build with -tags nlopt") {
			t.Errorf("got %v", err)
		}
	}
}
