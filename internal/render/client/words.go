package client

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/result"
)

// A unit says how a figure is written.
type unit struct{ percent, signed, whole bool }

var (
	percent       = unit{percent: true}
	percentChange = unit{percent: true, signed: true}
	amount        = unit{}
	amountChange  = unit{signed: true}
	points        = unit{whole: true}
	pointsChange  = unit{whole: true, signed: true}
)

// negligible is the size of a change that is only a solver's tolerance.
const negligible = 1e-9

// write gives a percentage two or three significant digits and an amount three, with commas.
func (u unit) write(x float64) string {
	if !result.Number(x).Defined() {
		return "n/a"
	}
	size, suffix, decimals := math.Abs(x), "", 0
	if size < negligible {
		size = 0
	}
	switch {
	case u.percent:
		size, suffix = 100*size, "%"
		decimals = min(max(1, 1-magnitude(1.005*size)), 4) // 0.998 rounds to 1.0
	case !u.whole:
		decimals = 2 - magnitude(size)
		size = math.Round(size*math.Pow10(decimals)) / math.Pow10(decimals)
	}
	digits := strconv.FormatFloat(size, 'f', max(decimals, 0), 64)
	switch {
	case strings.Trim(digits, "0.") == "":
		return "0" + suffix
	case x < 0:
		return "−" + grouped(digits) + suffix
	case u.signed:
		return "+" + grouped(digits) + suffix
	}
	return grouped(digits) + suffix
}

func magnitude(size float64) int {
	if size == 0 {
		return 0
	}
	return int(math.Floor(math.Log10(size)))
}

// grouped puts commas between thousands.
func grouped(digits string) string {
	whole, _, _ := strings.Cut(digits, ".")
	for at := len(whole) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

// A figure is a value and its interval, whose ends are NaN if it has none.
type figure struct {
	value, lower, upper float64
	unit
}

func exact(value float64, u unit) figure { return figure{value, math.NaN(), math.NaN(), u} }

// figureAt reads a sheet. The figure is undefined if the sheet lacks the column, or the row is −1.
func figureAt(s *post.Sheet, name string, row int, u unit) figure {
	c := s.Find(name)
	switch {
	case c == nil || row < 0:
		return exact(math.NaN(), u)
	case c.Lower == nil:
		return exact(c.Values[row], u)
	}
	return figure{c.Values[row], c.Lower[row], c.Upper[row], u}
}

func overall(out *post.Output, name string, u unit) figure { return figureAt(&out.Summary, name, 0, u) }

func (f figure) defined() bool { return result.Number(f.value).Defined() }

func (f figure) uncertain() bool {
	return result.Number(f.upper-f.lower).Defined() && f.write(f.lower) != f.write(f.upper)
}

func (f figure) text() string { return f.write(f.value) }

// span is the interval, or "".
func (f figure) span() string {
	if !f.uncertain() {
		return ""
	}
	return f.write(f.lower) + " to " + f.write(f.upper)
}

// size is the value without its sign, for a sentence whose verb gives that.
func (f figure) size() string {
	u := f.unit
	u.signed = false
	return u.write(math.Abs(f.value))
}

// moves words a change with one of two verbs, as in "rise by 4.2%".
func (f figure) moves(up, down string) string {
	switch {
	case strings.Trim(f.size(), "0%") == "":
		return "not change"
	case f.value > 0:
		return up + " " + f.size()
	}
	return down + " " + f.size()
}

// level names the intervals, as in "95% interval".
func (c *Case) level() string { return fmt.Sprintf("%.4g%% interval", 100*c.main().Bootstrap.Level) }

// aside is a figure's interval, or "", to end a sentence that gives its size. The ends have signs
// only if those differ from the figure's.
func (c *Case) aside(f figure) string {
	if !f.uncertain() {
		return ""
	}
	switch {
	case f.lower > 0 && f.value > 0:
		f.signed = false
	case f.upper < 0 && f.value < 0:
		f.signed, f.lower, f.upper = false, -f.upper, -f.lower
	}
	return " (" + c.level() + ": " + f.span() + ")"
}

// money names the unit of an amount, to follow it.
func (c *Case) money() string {
	if c.Currency == "" {
		return "(in the units of price)"
	}
	return c.Currency
}

func count(n int, thing string) string {
	if n != 1 {
		thing += "s"
	}
	return grouped(strconv.Itoa(n)) + " " + thing
}

// among says in how many of some markets something holds.
func among(n, markets int) string {
	switch {
	case markets == 1:
		return "this market"
	case n == markets:
		return "all " + count(markets, "market")
	case n == 0:
		return "any of the " + count(markets, "market")
	}
	return grouped(strconv.Itoa(n)) + " of the " + count(markets, "market")
}

// list joins the first few names as a sentence does.
func list(names []string) string {
	const shown = 6
	if len(names) > shown {
		names = append(slices.Clone(names[:shown-1]), count(len(names)-shown+1, "other"))
	}
	if last := len(names) - 1; last > 0 {
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
	return strings.Join(names, "")
}

// named lists ids, after the word for their kind if they are bare numbers: "firms 1 and 2", or "Acme".
func named(kind string, labels ...string) string {
	if !slices.ContainsFunc(labels, func(label string) bool { return strings.Trim(label, "0123456789.") == "" }) {
		return list(labels)
	}
	if len(labels) > 1 {
		kind += "s"
	}
	return kind + " " + list(labels)
}

// labelled is named for the start of a line, where an id keeps its own case.
func labelled(kind string, labels ...string) string { return named(capital(kind), labels...) }

func capital(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if size == 0 {
		return text
	}
	return string(unicode.ToUpper(first)) + text[size:]
}

// keyOf returns a sheet's column of ids, or nil.
func keyOf(s *post.Sheet, name string) []string {
	for _, key := range s.Keys {
		if key.Name == name {
			return key.Labels
		}
	}
	return nil
}
