package instruments

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
)

// An entry is one item of the list. With neither an expression nor terms, it
// stands for its columns themselves.
type entry struct {
	columns []string // all that it reads
	expr    *formula.Expr
	terms   string // a formula, such as a:C(b)
}

// classify decides what an entry is from its text and the table's column names.
func classify(text string, t *table.Table) (entry, error) {
	if t.Has(text) {
		return entry{columns: []string{text}}, nil
	}
	text = strings.TrimSpace(text)
	if text == "" {
		return entry{}, errors.New("the entry is empty; remove it")
	}
	if span, ok := parseRange(text); ok {
		names, err := span.columns(t)
		return entry{columns: names}, err
	}
	computed, err := parseComputed(text)
	if !strings.ContainsAny(text, "*?[") {
		return computed, err
	}
	return globOrComputed(text, t, computed, err)
}

func parseComputed(text string) (entry, error) {
	e, err := formula.ParseExpr(text)
	if err == nil {
		return entry{columns: e.Columns(), expr: e}, nil
	}
	if columns, termsErr := formula.ColumnsOf(text); termsErr == nil && strings.Contains(text, ":") {
		return entry{columns: columns, terms: text}, nil
	}
	return entry{}, err
}

// globOrComputed settles whether a * multiplies or matches, by which reading the
// table bears out.
func globOrComputed(text string, t *table.Table, computed entry, parseErr error) (entry, error) {
	matches, globErr := t.Match(text)
	absent := slices.IndexFunc(computed.columns, func(name string) bool { return !t.Has(name) })
	switch computable := parseErr == nil && absent < 0; {
	case computable && globErr == nil:
		return entry{}, fmt.Errorf("this is both arithmetic and a pattern that matches %q; "+
			"write I(%s) for the arithmetic, or list the columns", matches[0], text)
	case globErr == nil:
		return entry{columns: matches}, nil
	case computable, strings.ContainsAny(text, "(`"):
		return computed, parseErr
	case parseErr == nil:
		return entry{}, fmt.Errorf("%w (nor is it arithmetic, as there is no column %q)", globErr, computed.columns[absent])
	}
	return entry{}, globErr
}

// A columnRange is z1..20 or z1..z20. In z01..12, numbers have two digits.
type columnRange struct {
	prefix             string
	first, last, width int
}

func parseRange(text string) (columnRange, bool) {
	const digits = "0123456789"
	from, to, _ := strings.Cut(text, "..")
	from, to = strings.TrimSpace(from), strings.TrimSpace(to)
	span := columnRange{prefix: strings.TrimRight(from, digits)}
	from, to = from[len(span.prefix):], strings.TrimPrefix(to, span.prefix)
	if strings.HasPrefix(from, "0") {
		span.width = len(from)
	}
	var firstErr, lastErr error
	span.first, firstErr = strconv.Atoi(from)
	span.last, lastErr = strconv.Atoi(to)
	return span, firstErr == nil && lastErr == nil
}

// columns stops at the first absent one, so a huge range costs nothing.
func (span columnRange) columns(t *table.Table) ([]string, error) {
	if span.last < span.first {
		return nil, errors.New("the range runs backwards; put the smaller number first")
	}
	var names []string
	for i := span.first; i <= span.last; i++ {
		name := fmt.Sprintf("%s%0*d", span.prefix, span.width, i)
		if !t.Has(name) {
			return nil, fmt.Errorf("%s has no column %q; change the range, or write %q for all that there are",
				t.Name(), name, span.prefix+"*")
		}
		names = append(names, name)
	}
	return names, nil
}
