package main

import (
	"bytes"
	"cmp"
	"errors"
	"io"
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
	format, out, products, agents string
	names                         []string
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
	flags.StringVar(&f.format, "format", "", "text, markdown, csv, latex or html (default: by the ending of --out, or else text)")
	flags.StringVar(&f.out, "out", "", "save the report in this `file`")
	flags.StringArrayVar(&f.names, "name", nil, "`heading` of a column, once for each result (default: the file's name)")
	flags.StringVar(&f.products, "products", "", "new place of a product `file` that has moved")
	flags.StringVar(&f.agents, "agents", "", "new place of an agent `file` that has moved")
	return command
}

func (f *reportFlags) run(command *cobra.Command, paths []string) error {
	if f.names != nil && len(f.names) != len(paths) {
		return fault.Inputf("--name is given %d times for %d results; give it once for each, or not at all", len(f.names), len(paths))
	}
	models, err := f.read(paths, command.InOrStdin())
	if err != nil {
		return err
	}
	if f.format == "" && slices.Contains([]string{".pdf", ".docx", ".xlsx"}, strings.ToLower(filepath.Ext(f.out))) {
		return fault.Inputf("report cannot write %s; end the name in .txt, .md, .csv, .tex or .html", f.out)
	}
	if f.out != "" {
		if err := files.CheckWritable(f.out, f.inputs(paths, models)...); err != nil {
			return fault.Input(err)
		}
	}
	var text bytes.Buffer
	omissions, err := report.Write(&text, cmp.Or(f.format, reportFormatOf(f.out)), models)
	if err != nil {
		return err
	}
	warnings := fault.WordAll(omissions, flagOf)
	for _, m := range models {
		if !m.Doc.Converged {
			warnings = append(warnings, m.Name+" is not a converged estimate: "+m.Doc.Reason)
		}
	}
	printWarnings(command, warnings)
	write := func(w io.Writer) error {
		_, err := text.WriteTo(w)
		return err
	}
	if f.out == "" {
		return write(command.OutOrStdout())
	}
	return files.Write(f.out, write)
}

func (f *reportFlags) read(paths []string, stdin io.Reader) ([]report.Model, error) {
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
		open := func() (*post.Fit, error) { return f.open(doc, stdin) }
		models[k] = report.Model{Name: names[k], Doc: doc, Open: open, Option: flagOf}
	}
	return models, nil
}

// open uses the new places for the results that they fit, since results side by side
// need not share their files. The hashes keep a wrong file from being used.
func (f *reportFlags) open(doc *result.Document, stdin io.Reader) (*post.Fit, error) {
	var err error
	places := [][2]string{{f.products, f.agents}, {f.products, ""}, {"", f.agents}, {}}
	for k, place := range places {
		if slices.Contains(places[:k], place) {
			continue
		}
		fit, failure := post.Open(doc, post.Source{Products: place[0], Agents: place[1], Stdin: stdin})
		if failure == nil {
			return fit, nil
		}
		err = cmp.Or(err, failure)
	}
	return nil, err
}

// inputs lists the files that the report may not replace.
func (f *reportFlags) inputs(paths []string, models []report.Model) []string {
	inputs := append([]string{f.products, f.agents}, paths...)
	for _, m := range models {
		for _, file := range []*result.File{m.Doc.Data.Products, m.Doc.Data.Agents} {
			if file != nil {
				inputs = append(inputs, file.Path)
			}
		}
		for _, file := range m.Doc.Data.Respondents {
			inputs = append(inputs, file.Path)
		}
	}
	return inputs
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

func reportFormatOf(path string) string {
	formats := map[string]string{".md": "markdown", ".csv": "csv", ".tex": "latex", ".html": "html", ".htm": "html"}
	return cmp.Or(formats[strings.ToLower(filepath.Ext(path))], "text")
}
