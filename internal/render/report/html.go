package report

import (
	_ "embed"
	"fmt"
	"html"
	"strings"

	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

//go:embed page.css
var styles string

// The policy forbids scripts and every request, whatever the page holds.
const head = `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Demand estimates</title>
`

// A plot is a drawing and its caption or, with no drawing, the reason for that.
type plot struct{ title, svg, caption string }

func escapeHTML(text string) string { return html.EscapeString(summary.Printable(text)) }

// element puts text, escaped, between tags.
func element(tag, class, text string) string {
	if class != "" {
		class = ` class="` + class + `"`
	}
	return "<" + tag + class + ">" + escapeHTML(text) + "</" + tag + ">"
}

func warningIn(tag, text string) string {
	return "<" + tag + ">" + element("span", "alarm", "Warning:") + " " + escapeHTML(text) + ".</" + tag + ">"
}

func alarmIf(alarm bool) string {
	if alarm {
		return "alarm"
	}
	return ""
}

// page returns one file that needs no other.
func page(t *table, models []Model) (text string, warnings []error) {
	w := &strings.Builder{}
	w.WriteString(head + "<style>\n" + styles + "</style>\n</head>\n<body>\n<h1>Demand estimates</h1>\n")
	for _, m := range models {
		if !m.Doc.Converged {
			fmt.Fprintln(w, element("p", "alarm", m.Name+" is not a converged estimate."))
		}
		if n := len(m.Doc.Warnings); n > 0 {
			fmt.Fprintln(w, element("p", "alarm", m.Name+" has "+summary.Count(n, "warning")+", below the table."))
		}
	}
	t.writeHTML(w)
	for _, m := range models {
		writeDiagnostics(w, m)
		plots := []plot{convergence(m.Doc)}
		if fit, err := m.Open(); err != nil {
			const reason = "The plots of elasticities, diversion and tastes are left out, because they need the data"
			fmt.Fprintln(w, element("p", "", reason+": "+fault.Word(err, m.Option)+"."))
			warnings = append(warnings, fault.Errorf("%s: %s: %w", m.Name, reason, err))
		} else {
			plots = append(append(plots, elasticities(fit), diversion(fit)), tastes(fit)...)
			for _, note := range fit.Notes() {
				fmt.Fprintln(w, warningIn("p", note))
				warnings = append(warnings, fault.Errorf("%s: %s", m.Name, note))
			}
		}
		writePlots(w, plots)
	}
	return w.String() + "</body>\n</html>\n", warnings
}

func (t *table) writeHTML(w *strings.Builder) {
	if len(t.names) > 2 {
		fmt.Fprintln(w, element("p", "note narrow", fmt.Sprintf("Scroll sideways for all %d models.", len(t.names))))
	}
	w.WriteString("<div class=\"scroll\"><table>\n<thead><tr><th></th>")
	for _, name := range t.names {
		w.WriteString(element("th", "", name))
	}
	w.WriteString("</tr></thead>\n")
	for _, b := range t.blocks {
		w.WriteString("<tbody>\n")
		for _, l := range b {
			fmt.Fprintf(w, `<tr class="%s"><th scope="row">%s</th>`, l.statistic, element("div", "", l.heading()))
			for _, c := range l.cells {
				w.WriteString(element("td", alarmIf(c.alarm), c.text))
			}
			w.WriteString("</tr>\n")
		}
		w.WriteString("</tbody>\n")
	}
	fmt.Fprintln(w, "</table></div>\n"+element("p", "note", errorsNote))
}

func writeDiagnostics(w *strings.Builder, m Model) {
	fmt.Fprintln(w, element("h2", "", m.Name), element("p", "", summary.Title(m.Doc)+"."))
	fmt.Fprintln(w, "<ul>", element("li", alarmIf(!m.Doc.Converged), summary.Verdict(m.Doc)))
	for _, sentence := range findings(m.Doc) {
		fmt.Fprintln(w, element("li", "", sentence))
	}
	for _, warning := range m.Doc.Warnings {
		fmt.Fprintln(w, warningIn("li", warning))
	}
	fmt.Fprintln(w, "</ul>")
}

// writePlots sets the drawings in a grid, and the reasons for those that are missing beneath it.
func writePlots(w *strings.Builder, plots []plot) {
	var missing strings.Builder
	fmt.Fprintln(w, `<div class="plots">`)
	for _, p := range plots {
		if p.svg == "" {
			fmt.Fprintln(&missing, element("p", "note", p.title+". "+p.caption))
		} else {
			fmt.Fprintln(w, "<figure>"+element("h3", "", p.title)+p.svg+element("figcaption", "", p.caption)+"</figure>")
		}
	}
	w.WriteString("</div>\n" + missing.String())
}
