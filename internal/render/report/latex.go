package report

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/blpmpec/blpmpec/internal/render/summary"
)

// latex returns a fragment to \input, which needs no package but booktabs.
func (t *table) latex() string {
	row := func(l line) string { return strings.Join(l.spell(latexCell), " & ") + ` \\` + "\n" }
	var text strings.Builder
	text.WriteString("% Needs \\usepackage{booktabs}.\n\\begin{tabular}{l" + strings.Repeat("c", len(t.names)) +
		"}\n\\toprule\n" + row(t.header()))
	for _, b := range t.blocks {
		text.WriteString("\\midrule\n")
		for _, l := range b {
			text.WriteString(row(l))
		}
	}
	text.WriteString("\\bottomrule\n\\end{tabular}\n\n\\smallskip\n{\\footnotesize\n")
	for _, note := range t.notes {
		text.WriteString(escapeLaTeX(note) + "\n")
	}
	return text.String() + "\\par}\n"
}

func latexCell(c cell) string {
	switch {
	case c.alarm:
		return `\textbf{` + escapeLaTeX(c.text) + "}"
	case c.exact == "":
		return escapeLaTeX(c.text)
	}
	number, exponent, scientific := strings.Cut(c.text, "e")
	if scientific {
		power := strings.TrimSuffix(exponent, ")")
		number += `\times 10^{` + strings.TrimSuffix(power[:1], "+") + strings.TrimLeft(power[1:], "0") + "}" +
			exponent[len(power):]
	}
	return "$" + number + "$"
}

func escapeLaTeX(text string) string {
	escaped := escapeEach(summary.Printable(text), latexCharacter)
	if start := strings.TrimSpace(escaped); strings.HasPrefix(start, "[") || strings.HasPrefix(start, "*") {
		escaped = "{}" + escaped // or else the \\ before it would take it for an option
	}
	for _, ligature := range []string{"--", "--", "''", "''"} { // twice each, for runs of three
		escaped = strings.ReplaceAll(escaped, ligature, ligature[:1]+"{}"+ligature[1:])
	}
	return escaped
}

func latexCharacter(r rune) string {
	const (
		symbols  = "\\^~<>|`"
		commands = "backslash asciicircum asciitilde less greater bar asciigrave"
		// The Latin letters that pdfLaTeX lacks in its default font encoding.
		lacking = "ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲųſ"
		greek   = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
		spelt   = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon " +
			"varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
	)
	switch {
	case strings.ContainsRune("#$%&_{}", r):
		return `\` + string(r)
	case strings.ContainsRune(symbols, r):
		return `\text` + strings.Fields(commands)[strings.IndexRune(symbols, r)] + "{}"
	case r == '"':
		return `\texttt{\char34}`
	case r <= unicode.MaxASCII, r >= 'À' && r <= 'ž' && !strings.ContainsRune(lacking, r), strings.ContainsRune("€£¥°", r):
		return string(r)
	case strings.ContainsRune(greek, r):
		return `$\` + strings.Fields(spelt)[slices.Index([]rune(greek), r)] + "$"
	}
	// XeTeX and LuaTeX, which define \Umathchar, take any character; pdfTeX would stop.
	return fmt.Sprintf(`{\ifdefined\Umathchar %c\else(%U)\fi}`, r, r)
}
