package formula

import "strings"

// ParseExpr reads an arithmetic expression. Calls of functions that this
// package does not know are accepted, for callers to interpret; evaluating one
// is an error.
func ParseExpr(text string) (*Expr, error) {
	p := newParser(text)
	e := p.expression(bindsOr)
	if p.peek().kind != tokenEnd {
		p.unexpected("an operator such as + or *")
	}
	if p.err != nil {
		return nil, p.err
	}
	return e, nil
}

// parser keeps the first error and from then on sees only the end of the text,
// so every rule unwinds without checks of its own.
type parser struct {
	text     string
	tokens   []token
	next     int
	nesting  int
	operands int
	err      error
}

func newParser(text string) *parser {
	tokens, err := scan(text)
	return &parser{text: text, tokens: tokens, err: err}
}

func (p *parser) peek() token { return p.ahead(0) }

func (p *parser) ahead(n int) token {
	if p.err != nil || p.next+n >= len(p.tokens) {
		return token{offset: len(p.text)}
	}
	return p.tokens[p.next+n]
}

func (t token) is(symbol string) bool { return t.kind == tokenSymbol && t.value == symbol }

func (t token) isName() bool { return t.kind == tokenName || t.kind == tokenOddName }

func (p *parser) accept(symbol string) bool {
	if !p.peek().is(symbol) {
		return false
	}
	p.next++
	return true
}

func (p *parser) fail(at token, format string, args ...any) {
	if p.err == nil {
		p.err = errorAt(p.text, at.offset, format, args...)
	}
}

func (p *parser) unexpected(wanted string) {
	switch t := p.peek(); {
	case t.kind == tokenEnd:
		p.fail(t, "the text ends too soon; add %s", wanted)
	case t.is("="):
		p.fail(t, "a single = does not compare; write ==")
	case t.is(":"):
		p.fail(t, "expected %s, not a colon; in arithmetic, multiply with *", wanted)
	case t.is(")") && p.nesting == 0:
		p.fail(t, "this ) closes nothing; remove it or add its (")
	case t.isName():
		p.fail(t, "expected %s before %s; a column's name with spaces goes in backticks", wanted, t.written)
	default:
		p.fail(t, "expected %s, not %s", wanted, t.written)
	}
}

func (p *parser) close(opening token, symbol string) {
	if p.peek().kind == tokenEnd {
		p.fail(opening, "this %s is never closed; add %s", opening.written, symbol)
	} else if !p.accept(symbol) {
		p.unexpected("an operator or " + symbol)
	}
}

func (p *parser) enter() {
	p.nesting++
	if p.nesting > maxNesting {
		p.fail(p.peek(), "the nesting is deeper than the limit of %d; compute part of it in the data file", maxNesting)
	}
}

func (p *parser) leave() { p.nesting-- }

// expression reads operands joined by operators that bind at least as tightly
// as weakest.
func (p *parser) expression(weakest int) *Expr {
	p.enter()
	defer p.leave()
	left := p.operand()
	for compared := false; ; {
		t := p.peek()
		binds := binding(t.value)
		if t.kind != tokenSymbol || binds < weakest {
			return left
		}
		if compared && binds == bindsComparison {
			p.fail(t, "comparisons do not chain; write (a < b) & (b < c)")
		}
		compared = binds == bindsComparison
		p.next++
		if binds != bindsPower { // powers group from the right
			binds++
		}
		left = operator(t.value, left, p.expression(binds))
	}
}

func (p *parser) operand() *Expr {
	t := p.peek()
	p.operands++
	if p.operands > maxOperands {
		p.fail(t, "the expression has more than the limit of %d parts; compute it in the data file", maxOperands)
	}
	switch {
	case p.accept("-"):
		return operator("-", p.expression(bindsSign))
	case p.accept("+"):
		return p.expression(bindsSign)
	case p.accept("!"):
		return operator("!", p.expression(bindsNot))
	case p.accept("("):
		defer p.close(t, ")")
		return p.expression(bindsOr)
	case p.accept("["):
		return p.arguments(&Expr{kind: List}, t, "]")
	case t.isName():
		return p.columnOrCall()
	case t.kind == tokenNumber:
		p.next++
		return number(t.number)
	case t.kind == tokenText:
		p.next++
		return &Expr{kind: Text, name: t.value}
	}
	p.unexpected("a column, a number or a function")
	return number(0)
}

func (p *parser) columnOrCall() *Expr {
	name := p.peek()
	p.next++
	if opening := p.peek(); name.kind == tokenName && p.accept("(") {
		return p.arguments(call(name.value), opening, ")")
	}
	return &Expr{kind: Column, name: name.value}
}

// arguments fills in a call or a list. A comma may trail.
func (p *parser) arguments(e *Expr, opening token, closing string) *Expr {
	for t := p.peek(); t.kind != tokenEnd && !t.is(closing); t = p.peek() {
		if e.kind == Call && t.isName() && p.ahead(1).is("=") {
			p.next += 2
			e.keywords = append(e.keywords, Keyword{t.value, p.expression(bindsOr)})
		} else {
			e.args = append(e.args, p.expression(bindsOr))
		}
		if !p.accept(",") {
			break
		}
	}
	p.close(opening, closing)
	return e
}

// spelling returns what was written from the given token up to the next one,
// without backticks or spaces. Only and, or and not keep theirs, to stay legible.
func (p *parser) spelling(first int) string {
	if p.err != nil {
		return ""
	}
	var b strings.Builder
	for _, t := range p.tokens[first:p.next] {
		switch {
		case t.kind == tokenOddName:
			b.WriteString(t.value)
		case t.written == "and" || t.written == "or":
			b.WriteString(" " + t.written + " ")
		case t.written == "not":
			b.WriteString("not ")
		default:
			b.WriteString(t.written)
		}
	}
	return b.String()
}
