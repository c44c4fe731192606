// Package report sets results side by side, as text, Markdown, CSV, LaTeX or HTML.
// One routine extracts the table, and each format only spells it.
package report

import (
	"io"
	"strings"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// A Model is one column of a report.
type Model struct {
	Name string
	Doc  *result.Document
	Open func() (*post.Fit, error) // reads the data, which only the plots of HTML need

	Option func(fault.Option) string // names an option for the reader
}

// Write writes a report in a format: text, markdown, csv, latex or html. The
// warnings, which the report holds too, are those of its models and of reading their data.
func Write(w io.Writer, format string, models []Model) (warnings []error, err error) {
	if len(models) == 0 {
		return nil, fault.Inputf("a report needs at least one result")
	}
	for _, m := range models {
		if !m.Doc.Converged {
			warnings = append(warnings, fault.Errorf("%s is not a converged estimate: %s", m.Name, m.Doc.Reason))
		}
		for _, warning := range m.Doc.Warnings {
			warnings = append(warnings, fault.Errorf("%s: %s", m.Name, warning))
		}
	}
	var text string
	switch t := extract(models); format {
	case "text":
		text = t.text()
	case "markdown":
		text = t.markdown()
	case "csv":
		text = t.csv()
	case "latex":
		text = t.latex()
	case "html":
		var ofData []error
		text, ofData = page(t, models)
		warnings = append(warnings, ofData...)
	default:
		return nil, fault.Inputf("the format is %q, but must be text, markdown, csv, latex or html", format)
	}
	_, err = io.WriteString(w, text)
	return warnings, err
}

// escapeEach joins what spell makes of each character.
func escapeEach(text string, spell func(rune) string) string {
	var escaped strings.Builder
	for _, r := range text {
		escaped.WriteString(spell(r))
	}
	return escaped.String()
}
