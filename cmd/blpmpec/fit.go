package main

import (
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/cmd/blpmpec/internal/shard"
	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/render/figures"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// fitFlags are those of the commands that compute figures from a saved result.
type fitFlags struct {
	outputFlags
	source  post.Source
	options post.Options
	by      string
	outDir  string
}

func (f *fitFlags) register(command *cobra.Command, byUsage string) {
	flags := command.Flags()
	flags.StringVar(&f.source.Products, "products", "", "the product `file`, if it has moved (- is standard input)")
	flags.StringVar(&f.source.Agents, "agents", "", "the agent `file`, if it has moved")
	flags.StringVar(&f.source.Pairs, "pairs", "", "the `file` of pairs, if it has moved")
	flags.IntVar(&f.source.Threads, "threads", 0, threadsUsage)
	flags.StringSliceVar(&f.options.Markets, "market", nil, "cover only the markets with these `ids` (repeatable)")
	flags.StringVar(&f.options.MarketSize, "market-size", "",
		"also scale surplus and profits by this `column` (default: the model's market_size)")
	flags.IntVar(&f.options.Bootstrap.Draws, "bootstrap", 0, "add intervals from this `number` of draws of the parameters")
	flags.Var(newFraction(&f.options.Bootstrap.Level, 0.95), "level", "coverage of the intervals")
	flags.Uint64Var(&f.options.Bootstrap.Seed, "seed", 1, "seed of the bootstrap")
	flags.StringVar(&f.outDir, "out-dir", "", "save the summary and every table in this new `folder`")
	flags.BoolVar(&f.json, "json", false, "print the summary as JSON")
	flags.StringVar(&f.by, "by", "", byUsage)
}

func (f *fitFlags) registerGroup(command *cobra.Command) {
	command.Flags().StringVar(&f.options.Group, "group", "",
		"add figures for the consumers with each value of `EXPR`, which reads the agents' columns")
}

// open joins a saved result with its data. First it checks that any --out has one of some endings,
// and is none of the files that this reads, nor of the other inputs.
func (f *fitFlags) open(command *cobra.Command, path string, endings []string, inputs ...string) (*post.Fit, error) {
	switch {
	case f.json && f.by != "":
		return nil, fault.Inputf("--json prints the summary and --by prints CSV; choose one")
	case f.by == "group" && f.options.Group == "":
		return nil, fault.Inputf("--by group needs --group EXPR, such as --group \"income > 50\"")
	case f.options.Bootstrap.Level == 0:
		return nil, fault.Inputf("--level must be between 0 and 1, such as 0.95")
	}
	if err := f.checkOutDir(); err != nil {
		return nil, err
	}
	doc, err := result.Read(path)
	if err != nil {
		return nil, err
	}
	inputs = append(inputs, path, f.source.Products, f.source.Agents, f.source.Pairs)
	if err := checkOut(f.out, endings, append(inputs, doc.Data.Paths()...)...); err != nil {
		return nil, err
	}
	f.options.ByAgent = f.by == "agent"
	f.options.Progress = func(things string, done, total int) { status(command).count(things, done, total, "") }
	return openFit(command, doc, f.source)
}

func openFit(command *cobra.Command, doc *result.Document, source post.Source) (*post.Fit, error) {
	defer status(command).show("computing")
	source.Stdin, source.Threads = command.InOrStdin(), shard.Threads(source.Threads, os.Getenv)
	return during(command, "reading the data", func() (*post.Fit, error) {
		return post.Open(command.Context(), doc, source)
	})
}

// sheetBy returns a writer of the sheet that --by names, or nil.
func sheetBy(out *post.Output, by string, separator rune) writer {
	sheet := map[string]*post.Sheet{
		"product": &out.Products, "firm": &out.Firms, "market": &out.Markets, "agent": &out.Agents, "group": &out.Groups,
	}[by]
	if sheet == nil {
		return nil
	}
	return func(w io.Writer) error { return figures.WriteSheet(w, sheet, separator) }
}

// checkBy refuses a --by that is none of some units.
func (f *fitFlags) checkBy(units ...string) error {
	if f.by == "" || slices.Contains(units, f.by) {
		return nil
	}
	last := len(units) - 1
	return fault.Inputf("--by is %q, but must be %s or %s", f.by, strings.Join(units[:last], ", "), units[last])
}
