package main

import (
	"cmp"
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/render/report"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/files"
)

type reportFlags struct {
	format, out, products, agents, pairs string
	names                                []string
}

func reportCommand() *cobra.Command {
	f := &reportFlags{}
	command := &cobra.Command{
		Use:   "report RESULT...",
		Short: "Set saved results side by side, as a table or a web page",
		Long: `Set saved results side by side: estimates, errors, sample, tests and convergence. The HTML page
adds the diagnostics in words, and plots, for which it reads the data again.`,
		Example: `  blpmpec report logit.json blp.json
  blpmpec report logit.json blp.json --name Logit --name BLP --out table.tex
  blpmpec report blp.json --out report.html`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("report takes one or more results, which `blpmpec solve MODEL --out FILE` saves")
			}
			return nil
		},
		RunE: f.run,
	}
	flags := command.Flags()
	flags.StringVar(&f.format, "format", "",
		"text, markdown, csv, latex or html (default: by the ending of --out, or else text)")
	flags.StringVar(&f.out, "out", "", "save the report in this `file`")
	flags.StringArrayVar(&f.names, "name", nil, "`heading` of a column, once for each result (default: the file's name)")
	flags.StringVar(&f.products, "products", "", "new place of a product `file` that has moved")
	flags.StringVar(&f.pairs, "pairs", "", "new place of a `file` of pairs that has moved")
	flags.StringVar(&f.agents, "agents", "", "new place of an agent `file` that has moved")
	return command
}

func (f *reportFlags) run(command *cobra.Command, paths []string) error {
	if f.names != nil && len(f.names) != len(paths) {
		return fault.Inputf("--name is given %d times for %d results; give it once for each, or not at all",
			len(f.names), len(paths))
	}
	models, err := f.read(command, paths)
	if err != nil {
		return err
	}
	if err := f.checkOut(paths, models); err != nil {
		return err
	}
	var page strings.Builder
	warnings, err := report.Write(&page, f.format, models)
	if err != nil {
		return err
	}
	if err := command.Context().Err(); err != nil { // the page would lack its plots
		return err
	}
	if f.out != "" || f.format != "text" || !status(command).showsBoth() { // the table ends with them
		defer printWarnings(command, fault.WordAll(warnings, flagOf))
	}
	if f.out == "" {
		return text(page.String())(command.OutOrStdout())
	}
	status(command).clear()
	return files.Write(f.out, text(page.String()))
}

// reportEndings are those that each format may be saved under.
var reportEndings = map[string][]string{
	"text": {".txt", ".text"}, "markdown": {".md", ".markdown"}, "csv": {".csv"}, "latex": {".tex"},
	"html": {".html", ".htm"},
}

// checkOut settles the format, which must agree with the ending of any --out.
func (f *reportFlags) checkOut(paths []string, models []report.Model) error {
	inputs := append([]string{f.products, f.agents, f.pairs}, paths...)
	for _, m := range models {
		inputs = append(inputs, m.Doc.Data.Paths()...)
	}
	for format, endings := range reportEndings {
		if f.format == "" && slices.Contains(endings, endingOf(f.out)) {
			f.format = format
		}
	}
	endings := reportEndings[f.format]
	if endings == nil {
		endings = []string{".txt", ".md", ".csv", ".tex", ".html"}
	}
	if f.format == "markdown" || f.format == "latex" { // these are plain text too
		endings = append(slices.Clone(endings), ".txt")
	}
	f.format = cmp.Or(f.format, "text")
	return checkOut(f.out, endings, inputs...)
}

func (f *reportFlags) read(command *cobra.Command, paths []string) ([]report.Model, error) {
	names := f.names
	if names == nil {
		names = reportNames(paths)
	}
	models := make([]report.Model, len(paths))
	for k, path := range paths {
		doc, err := result.Read(path)
		if err != nil {
			return nil, err
		}
		open := func() (*post.Fit, error) { return f.open(command, doc) }
		models[k] = report.Model{Name: names[k], Doc: doc, Open: open, Option: flagOf}
	}
	return models, nil
}

// open uses the new places for the results that they fit, since results side by side
// need not share their files. The hashes keep a wrong file from being used.
func (f *reportFlags) open(command *cobra.Command, doc *result.Document) (*post.Fit, error) {
	var err error
	places := [][2]string{{f.products, f.agents}, {f.products, ""}, {"", f.agents}, {}}
	for k, place := range places {
		if slices.Contains(places[:k], place) {
			continue
		}
		fit, failure := openFit(command, doc, post.Source{Products: place[0], Agents: place[1], Pairs: f.pairs})
		if failure == nil {
			return fit, nil
		}
		err = cmp.Or(err, failure)
	}
	return nil, err
}

// reportNames returns the files' bare names or, if two are the same, the paths.
func reportNames(paths []string) []string {
	var names []string
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), ".json")
		if slices.Contains(names, name) {
			return paths
		}
		names = append(names, name)
	}
	return names
}
