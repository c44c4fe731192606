// Package formula turns text into columns of numbers: arithmetic expressions
// of a table's columns, and R-style formulas that expand into such expressions.
package formula

import (
	"slices"
	"strconv"
	"strings"
)

// Kind says what a node of an expression is.
type Kind int

// The kinds of node.
const (
	Number   Kind = iota // a constant; true and false are 1 and 0
	Column               // Name is the column's
	Text                 // Name is what stood between the quotes
	Operator             // Name is one of + - * / ^ == != < <= > >= & | !; "-" has one or two Args
	Call                 // Name is the function's, which need not be known
	List                 // [a, b], for the keyword arguments of callers' functions
)

// Expr is an immutable expression tree.
type Expr struct {
	kind     Kind
	name     string
	number   float64
	args     []*Expr
	keywords []Keyword
	dummy    bool // a comparison made by C(x), whose level may be absent from a table
}

// Keyword is a named argument of a call, such as by=segment.
type Keyword struct {
	Name  string
	Value *Expr
}

// Kind returns the kind of the root node.
func (e *Expr) Kind() Kind { return e.kind }

// Name returns the column, text, operator or function at the root.
func (e *Expr) Name() string { return e.name }

// Number returns the value of a Number.
func (e *Expr) Number() float64 { return e.number }

// Args returns the operands, the positional arguments or the items of a list.
func (e *Expr) Args() []*Expr { return slices.Clone(e.args) }

// Keywords returns a call's named arguments in written order.
func (e *Expr) Keywords() []Keyword { return slices.Clone(e.keywords) }

// IsZero reports whether e is the constant 0.
func (e *Expr) IsZero() bool { return e.is(0) }

func (e *Expr) is(v float64) bool {
	value, known := e.constant()
	return known && value == v
}

func (e *Expr) isOperator(name string, operands int) bool {
	return e.kind == Operator && e.name == name && len(e.args) == operands
}

func (e *Expr) isIdentity() bool {
	return e.kind == Call && e.name == "I" && len(e.args) == 1 && len(e.keywords) == 0
}

func number(v float64) *Expr { return &Expr{kind: Number, number: v} }

func operator(name string, args ...*Expr) *Expr {
	return &Expr{kind: Operator, name: name, args: args}
}

func call(name string, args ...*Expr) *Expr { return &Expr{kind: Call, name: name, args: args} }

// walk visits e and everything under it, parents first.
func (e *Expr) walk(visit func(*Expr)) {
	visit(e)
	for _, arg := range e.args {
		arg.walk(visit)
	}
	for _, keyword := range e.keywords {
		keyword.Value.walk(visit)
	}
}

// Columns lists the columns that e reads, each once, in written order.
func (e *Expr) Columns() []string { return columnsIn([]*Expr{e}) }

func columnsIn(exprs []*Expr) []string {
	var names []string
	seen := map[string]bool{}
	for _, e := range exprs {
		e.walk(func(node *Expr) {
			if key := strings.ToLower(node.name); node.kind == Column && !seen[key] {
				seen[key] = true
				names = append(names, node.name)
			}
		})
	}
	return names
}

// Uses reports whether e reads the column, ignoring case.
func (e *Expr) Uses(column string) bool {
	found := false
	e.walk(func(node *Expr) {
		found = found || node.kind == Column && strings.EqualFold(node.name, column)
	})
	return found
}

// How tightly operators bind, as in R.
const (
	bindsOr = iota + 1
	bindsAnd
	bindsNot
	bindsComparison
	bindsSum
	bindsProduct
	bindsSign
	bindsPower
	bindsOperand
)

// binding is 0 for what is not a binary operator.
func binding(name string) int {
	switch name {
	case "|":
		return bindsOr
	case "&":
		return bindsAnd
	case "==", "!=", "<", "<=", ">", ">=":
		return bindsComparison
	case "+", "-":
		return bindsSum
	case "*", "/":
		return bindsProduct
	case "^":
		return bindsPower
	}
	return 0
}

func (e *Expr) binding() int {
	switch {
	case e.isOperator("!", 1):
		return bindsNot
	case e.isOperator("-", 1), e.kind == Number && e.number < 0:
		return bindsSign
	case e.kind == Operator:
		return binding(e.name)
	}
	return bindsOperand
}

// String writes e without spaces, in a form that ParseExpr reads back.
func (e *Expr) String() string {
	var b strings.Builder
	e.write(&b, 0)
	return b.String()
}

// write puts e in parentheses if it binds less tightly than its place needs.
func (e *Expr) write(b *strings.Builder, needed int) {
	if e.binding() < needed {
		b.WriteByte('(')
		defer b.WriteByte(')')
	}
	switch e.kind {
	case Number:
		b.WriteString(formatNumber(e.number))
	case Column:
		b.WriteString(quoteName(e.name))
	case Text:
		b.WriteString(quoteText(e.name))
	case Operator:
		e.writeOperator(b)
	case Call:
		e.writeArguments(b, e.name+"(", ")")
	case List:
		e.writeArguments(b, "[", "]")
	}
}

func (e *Expr) writeOperator(b *strings.Builder) {
	own := e.binding()
	if len(e.args) == 1 {
		b.WriteString(e.name)
		e.args[0].write(b, own)
		return
	}
	left, right := own, own+1
	switch own {
	case bindsPower:
		left, right = own+1, bindsSign
	case bindsComparison:
		left = own + 1
	}
	e.args[0].write(b, left)
	b.WriteString(e.name)
	e.args[1].write(b, right)
}

func (e *Expr) writeArguments(b *strings.Builder, opening, closing string) {
	b.WriteString(opening)
	separator := ""
	for _, arg := range e.args {
		b.WriteString(separator)
		arg.write(b, 0)
		separator = ","
	}
	for _, keyword := range e.keywords {
		b.WriteString(separator + quoteName(keyword.Name) + "=")
		keyword.Value.write(b, 0)
		separator = ","
	}
	b.WriteString(closing)
}

// formatNumber writes whole numbers in full, since they are often ids.
func formatNumber(v float64) string {
	if -1e18 < v && v < 1e18 && v == float64(int64(v)) {
		return strconv.FormatInt(int64(v), 10)
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}

func quoteName(name string) string {
	if _, reserved := reservedWord(name); !reserved && nameLength(name) == len(name) {
		return name
	}
	return "`" + name + "`"
}

func quoteText(text string) string {
	if strings.Contains(text, `"`) {
		return "'" + text + "'"
	}
	return `"` + text + `"`
}
