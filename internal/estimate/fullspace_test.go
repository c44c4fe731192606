package estimate_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

var fullSpace = estimate.Options{Solver: "fullspace"}

func TestFullSpaceAgrees(t *testing.T) {
	dfs := simulate(t, result.Design{Name: "dfs", Markets: 15, Products: 8, Draws: 30})
	supplied := simulate(t, result.Design{Name: "oligopoly", Markets: 30, Draws: 20})
	requireAgree(t, solve(t, supplied.Model, supplied.Tables, estimate.Options{}),
		solve(t, supplied.Model, supplied.Tables, fullSpace), 1e-4)

	bounded := strings.Replace(dfs.Model, `"sigma[x1]" = 0.5`, `"sigma[x1]" = { start = 0.1, min = 0, max = 0.2 }`, 1)
	for _, model := range []string{dfs.Model, bounded} {
		requireAgree(t, solve(t, model, dfs.Tables, estimate.Options{}), solve(t, model, dfs.Tables, fullSpace), 1e-4)
	}
}

func TestFullSpaceRefusesWideMarkets(t *testing.T) {
	s := simulate(t, result.Design{Name: "dfs", Markets: 6, Products: 2000, Draws: 2})
	_, err := prepare(s.Model, s.Tables, fullSpace)
	if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), "up to 2000 products") {
		t.Errorf("got %v, want a refusal that gives the markets' size", err)
	}
}
