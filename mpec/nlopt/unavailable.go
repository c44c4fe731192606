//go:build !nlopt || !cgo

package nlopt

import (
	"context"

	"github.com/blpmpec/blpmpec/mpec"
)

const available = false

func solve(context.Context, mpec.Problem, []float64, []float64, Options) (*mpec.Result, error) {
	return nil, ErrUnavailable
}
