package formula

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Limits far above real use, so that a runaway input is refused quickly.
const (
	maxLength   = 50_000 // characters in a formula or an expression
	maxNesting  = 100    // parentheses, calls and signs inside one another
	maxOperands = 1_000  // in one expression; its derivative can have their square
	maxTerms    = 5_000  // after expansion, dummies included
	maxOrder    = 10     // factors in one interaction
)

type tokenKind int

const (
	tokenEnd tokenKind = iota
	tokenNumber
	tokenName
	tokenOddName // in backticks
	tokenText
	tokenSymbol
)

type token struct {
	kind    tokenKind
	value   string // without quotes, and with one spelling per operator
	number  float64
	written string
	offset  int // in bytes
}

// errorAt reports a problem at a byte offset of text.
func errorAt(text string, offset int, format string, args ...any) error {
	const margin = 40
	runes, at := []rune(text), utf8.RuneCountInString(text[:offset])
	from, to := max(0, at-margin), min(len(runes), at+margin)
	excerpt := string(runes[from:to])
	if from > 0 {
		excerpt = "..." + excerpt
	}
	if to < len(runes) {
		excerpt += "..."
	}
	return fmt.Errorf("in %q at character %d: %s", excerpt, at+1, fmt.Sprintf(format, args...))
}

// scan splits text into tokens, the last of which is a tokenEnd.
func scan(text string) ([]token, error) {
	if n := utf8.RuneCountInString(text); n > maxLength {
		return nil, fmt.Errorf("the formula has %d characters and the limit is %d; "+
			"use C(x) or absorb for dummies, or compute long expressions in the data file", n, maxLength)
	}
	var tokens []token
	for rest := text; ; {
		rest = strings.TrimLeftFunc(rest, unicode.IsSpace)
		offset := len(text) - len(rest)
		if rest == "" {
			return append(tokens, token{offset: offset}), nil
		}
		next, err := scanToken(rest)
		if err != nil {
			return nil, errorAt(text, offset, "%v", err)
		}
		next.offset = offset
		tokens = append(tokens, next)
		rest = rest[len(next.written):]
	}
}

func scanToken(s string) (token, error) {
	switch n := nameLength(s); {
	case n > 0:
		word, reserved := reservedWord(s[:n])
		if !reserved {
			word = token{kind: tokenName, value: s[:n]}
		}
		word.written = s[:n]
		return word, nil
	case startsNumber(s):
		return scanNumber(s)
	case s[0] == '`' || s[0] == '"' || s[0] == '\'':
		return scanQuoted(s)
	}
	return scanSymbol(s)
}

func reservedWord(word string) (token, bool) {
	switch word {
	case "and":
		return token{kind: tokenSymbol, value: "&"}, true
	case "or":
		return token{kind: tokenSymbol, value: "|"}, true
	case "not":
		return token{kind: tokenSymbol, value: "!"}, true
	case "true", "True", "TRUE":
		return token{kind: tokenNumber, number: 1}, true
	case "false", "False", "FALSE":
		return token{kind: tokenNumber}, true
	}
	return token{}, false
}

func isDigit(s string, i int) bool { return i < len(s) && '0' <= s[i] && s[i] <= '9' }

func startsNumber(s string) bool { return isDigit(s, 0) || strings.HasPrefix(s, ".") && isDigit(s, 1) }

// nameLength is the length in bytes of the plain name that starts s.
func nameLength(s string) int {
	if startsNumber(s) {
		return 0
	}
	for i, r := range s {
		starts := unicode.IsLetter(r) || r == '_' || r == '.'
		continues := i > 0 && (unicode.IsDigit(r) || unicode.IsMark(r))
		if !starts && !continues {
			return i
		}
	}
	return len(s)
}

func scanNumber(s string) (token, error) {
	n := 0
	for isDigit(s, n) || n < len(s) && s[n] == '.' {
		n++
	}
	if n+1 < len(s) && (s[n] == 'e' || s[n] == 'E') {
		exponent := n + 1
		if s[exponent] == '+' || s[exponent] == '-' {
			exponent++
		}
		for ; isDigit(s, exponent); exponent++ {
			n = exponent + 1
		}
	}
	if tail := nameLength(s[n:]); tail > 0 {
		return token{}, fmt.Errorf("%[1]s is neither a number nor a plain name; "+
			"write * to multiply, or `%[1]s` in backticks if it is a column", s[:n+tail])
	}
	v, err := strconv.ParseFloat(s[:n], 64)
	if err != nil {
		return token{}, fmt.Errorf("%s is not a finite number; write numbers like 12, 0.5 or 1e-3", s[:n])
	}
	return token{kind: tokenNumber, number: v, written: s[:n]}, nil
}

func scanQuoted(s string) (token, error) {
	inside, _, closed := strings.Cut(s[1:], s[:1])
	if !closed {
		return token{}, fmt.Errorf("this %[1]s is never closed; add the closing %[1]s", s[:1])
	}
	quoted := token{kind: tokenText, value: inside, written: s[:len(inside)+2]}
	if s[0] == '`' {
		if strings.TrimSpace(inside) == "" {
			return token{}, fmt.Errorf("%s is empty; put a column's name between the backticks", quoted.written)
		}
		quoted.kind = tokenOddName
	}
	return quoted, nil
}

func scanSymbol(s string) (token, error) {
	switch pair := s[:min(2, len(s))]; pair {
	case "**":
		return token{kind: tokenSymbol, value: "^", written: pair}, nil
	case "&&", "||":
		return token{kind: tokenSymbol, value: s[:1], written: pair}, nil
	case "==", "!=", "<=", ">=":
		return token{kind: tokenSymbol, value: pair, written: pair}, nil
	}
	r, _ := utf8.DecodeRuneInString(s)
	remedy := "if it is part of a column's name, put the name in backticks"
	switch {
	case strings.ContainsRune("+-*/^<>&|!()[],:=~", r):
		return token{kind: tokenSymbol, value: s[:1], written: s[:1]}, nil
	case strings.ContainsRune("“”‘’„", r):
		remedy = `use straight quotes, " or '`
	case r == '%':
		remedy = "write 20% as 0.2, or put a column's name in backticks"
	case strings.ContainsRune("−–—", r):
		remedy = "use the plain minus sign, -"
	}
	return token{}, fmt.Errorf("%q has no meaning here; %s", r, remedy)
}
