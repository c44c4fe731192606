package instruments

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

type builder struct {
	name    string
	options []string
	build   func(*resolver, request) ([]Column, error)
}

func builders() []builder {
	by, both := []string{"by"}, []string{"by", "interact"}
	return []builder{
		{"own_sum", by, (*resolver).sums},
		{"rival_sum", by, (*resolver).sums},
		{"blp", by, (*resolver).sums},
		{"nest_count", nil, (*resolver).nestCount},
		{"local", both, (*resolver).differentiation},
		{"quadratic", both, (*resolver).differentiation},
		{"hausman", by, (*resolver).hausman},
		{"lag", nil, (*resolver).lag},
	}
}

func isCall(e *formula.Expr, name string) bool { return e.Kind() == formula.Call && e.Name() == name }

func builderOf(e *formula.Expr) (builder, bool) {
	for _, b := range builders() {
		if isCall(e, b.name) {
			return b, true
		}
	}
	return builder{}, false
}

func isBuilder(e *formula.Expr) bool {
	_, ok := builderOf(e)
	return ok
}

// checkCalls refuses builders inside arithmetic, and misspelt ones anywhere.
func checkCalls(e *formula.Expr) error {
	if isBuilder(e) {
		return fmt.Errorf("%s cannot be part of arithmetic; make it an entry of its own, "+
			"and put the arithmetic inside it", e)
	}
	if known := formula.Functions(); e.Kind() == formula.Call && e.Name() != "C" && !slices.Contains(known, e.Name()) {
		for _, b := range builders() {
			known = append(known, b.name)
		}
		return unknown("builder or function", e.Name(), known)
	}
	for _, arg := range e.Args() {
		if err := checkCalls(arg); err != nil {
			return err
		}
	}
	return nil
}

func unknown(what, name string, known []string) error {
	if nearest := suggest.Nearest(name, known); nearest != "" {
		return fmt.Errorf("there is no %s %q; did you mean %s?", what, name, nearest)
	}
	return fmt.Errorf("there is no %s %q; the choices are %s", what, name, strings.Join(known, ", "))
}

// A request is a call of a builder, with its options read.
type request struct {
	name     string
	args     []*formula.Expr
	by       [][]int32
	byText   string // for the columns' names
	interact bool
}

func (q request) columnName(builder string, args ...string) string {
	return builder + "(" + strings.Join(args, ",") + q.byText + ")"
}

func (r *resolver) build(e *formula.Expr) ([]Column, error) {
	b, _ := builderOf(e)
	q := request{name: b.name, args: e.Args()}
	for _, keyword := range e.Keywords() {
		if b.options == nil {
			return nil, fmt.Errorf("%s takes no options; remove %s=", b.name, keyword.Name)
		}
		if !slices.Contains(b.options, keyword.Name) {
			return nil, unknown(b.name+" option", keyword.Name, b.options)
		}
		if err := r.setOption(&q, keyword); err != nil {
			return nil, err
		}
	}
	columns, err := b.build(r, q)
	if err != nil {
		return nil, err
	}
	for i, c := range columns {
		if row := slices.IndexFunc(c.Values, isNotFinite); row >= 0 {
			return nil, fmt.Errorf("%s: %s overflows; rescale the data", r.Table.Where(row), c.Name)
		}
		columns[i].Built = true
	}
	return columns, nil
}

func isNotFinite(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }

func (r *resolver) setOption(q *request, keyword formula.Keyword) error {
	value := keyword.Value
	if keyword.Name == "interact" {
		q.interact = value.Number() == 1
		if !q.interact && !value.IsZero() {
			return fmt.Errorf("interact is %s; write true or false", value)
		}
		return nil
	}
	groups := []*formula.Expr{value}
	if value.Kind() == formula.List {
		groups = value.Args()
	}
	codes, err := r.codesOf(groups)
	q.by, q.byText = append(q.by, codes...), q.byText+",by="+value.String()
	return err
}

func (r *resolver) codesOf(groups []*formula.Expr) ([][]int32, error) {
	codes := make([][]int32, len(groups))
	for i, group := range groups {
		if group.Kind() != formula.Column && group.Kind() != formula.Text {
			return nil, fmt.Errorf("groups come from columns, and %s is not one; write a column's name", group)
		}
		ids, err := r.Table.IDs(group.Name())
		if err != nil {
			return nil, err
		}
		codes[i] = ids.Codes
	}
	return codes, nil
}

// maxColumns bounds one builder, since nested ones multiply their columns.
const maxColumns = 2000

// arguments evaluates the characteristics that a builder works on.
func (r *resolver) arguments(q request) ([]Column, error) {
	if len(q.args) == 0 {
		return nil, fmt.Errorf("%s needs at least one column, as in %[1]s(x)", q.name)
	}
	var columns []Column
	for _, arg := range q.args {
		found, err := r.evaluate(arg)
		if err != nil {
			return nil, err
		}
		columns = append(columns, found...)
		if n := len(columns); 2*n > maxColumns || q.interact && 2*n*n > maxColumns {
			return nil, fmt.Errorf("%s of %d characteristics passes the limit of %d columns; use fewer", q.name, n, maxColumns)
		}
	}
	return columns, nil
}
