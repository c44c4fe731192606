package economy_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// withNodes returns tables whose agents have that many node columns, each holding its own number.
func withNodes(t *testing.T, count int) economy.Tables {
	t.Helper()
	agents := table.New("agents.csv")
	for k := range count {
		addColumn(t, agents, fmt.Sprint("nodes", k), 3, func(int) float64 { return float64(k) })
	}
	return economy.Tables{Products: newProducts(t), Agents: agents}
}

func TestNodeColumnsGoWhereTheModelSays(t *testing.T) {
	const demand = plain + "random = '1 + x + y'\n[parameters]\n'sigma[x]' = 1\n'sigma[y]' = 1\n"
	for _, c := range []struct {
		rest    string
		columns int
		last    float64 // the column of y
		warning string
	}{
		{"", 3, 1, `x takes the node column nodes0, where PyBLP would give it nodes1`},
		{"", 4, 1, `nodes_by = "term"`},
		{"", 2, 1, ""},
		{"[columns]\nnodes_by = 'sigma'", 3, 1, ""},
		{"[columns]\nnodes_by = 'term'", 3, 2, ""},
		{"'sigma[1]' = {fixed = 0}", 3, 2, ""},
	} {
		e := build(t, demand+c.rest, withNodes(t, c.columns))
		draw := e.Model.Tastes[len(e.Model.Tastes)-1].Draw
		if got := e.Markets[0].Agents.Draws.Row(draw)[0]; got != c.last {
			t.Errorf("%+v: y takes nodes%g", c, got)
		}
		if c.warning == "" {
			requireSilence(t, c.rest, e)
		} else {
			requireWarning(t, c.rest, e, c.warning)
		}
	}
	model, err := spec.Parse("model.toml", demand+"[columns]\nnodes_by = 'term'")
	if err == nil {
		_, err = economy.New(model, withNodes(t, 2), economy.Options{})
	}
	if err == nil || !strings.Contains(err.Error(), "y takes node column number 3") {
		t.Errorf("too few columns give %v", err)
	}
}

func TestASigmaFixedAtZeroTakesAColumnUnlikeInPyBLP(t *testing.T) {
	const text = plain + "random = '0 + x + y + w'\n[parameters]\n'sigma[x]' = {fixed = 0}\n'sigma[y]' = 1"
	requireWarning(t, text, build(t, text, withNodes(t, 2)), "would give it nodes0", "remove each sigma")
}

func TestColumnsThatPyBLPWouldUseAreNamed(t *testing.T) {
	const supply = plain + "random = '0 + x'\n[supply]\nlinear = 'w'"
	for column, key := range map[string]string{
		"nesting_ids": "nest =", "ownership0": "matrix =", "covariance_instruments0": "covariance_instruments =",
		"availability0": "available =",
	} {
		tables := withNodes(t, 1)
		to := tables.Products
		if column == "availability0" {
			to = tables.Agents
		}
		addColumn(t, to, column, to.Rows(), func(row int) float64 { return float64(row % 2) })
		requireWarning(t, column, build(t, supply, tables), column, "not used", key)
		if to == tables.Products {
			requireSilence(t, column, build(t, "[demand]\nlinear = 'prices'\nrandom = '0 + x'\nnest = '"+column+"'", tables))
		}
	}
}
