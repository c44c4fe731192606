package blpmpec

import (
	"context"
	"fmt"
	"io"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/render/report"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// Report writes results side by side, as the command's report does. The format is
// "text", "markdown", "csv", "latex" or "html". The names head the columns; nil
// numbers them. If a result's data are gone, the HTML says so in place of the plots
// that need them.
func Report(w io.Writer, format string, names []string, results ...*Result) error {
	if names != nil && len(names) != len(results) {
		return fault.Inputf("the report has %d names for %d results; give one each, or nil", len(names), len(results))
	}
	models := make([]report.Model, len(results))
	for k, r := range results {
		if r == nil || r.doc == nil {
			return fault.Inputf("result %d of the report is empty; get one from Estimate, EstimateFile or Load", k+1)
		}
		open := func() (*post.Fit, error) {
			return post.Open(context.Background(), r.doc, post.Source{Tables: r.tables})
		}
		models[k] = report.Model{Name: fmt.Sprintf("(%d)", k+1), Doc: r.doc, Open: open, Option: fault.InGo}
		if names != nil {
			models[k].Name = names[k]
		}
	}
	_, err := report.Write(w, format, models)
	return err
}
