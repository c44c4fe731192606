package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/cmd/blpmpec/internal/shard"
	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// fitFlags are those of the commands that compute figures from a saved result.
type fitFlags struct {
	source  post.Source
	options post.Options
	json    bool
	by      string
}

func (f *fitFlags) register(command *cobra.Command, byUsage string) {
	flags := command.Flags()
	flags.StringVar(&f.source.Products, "products", "", "the product `file`, if it has moved (- is standard input)")
	flags.StringVar(&f.source.Agents, "agents", "", "the agent `file`, if it has moved")
	flags.IntVar(&f.source.Threads, "threads", 0, threadsUsage)
	flags.StringSliceVar(&f.options.Markets, "market", nil, "cover only the markets with these `ids` (repeatable)")
	flags.StringVar(&f.options.MarketSize, "market-size", "", "also scale surplus and profits by this `column` (default: the model's market_size)")
	flags.IntVar(&f.options.Bootstrap.Draws, "bootstrap", 0, "add intervals from this `number` of draws of the parameters")
	flags.Float64Var(&f.options.Bootstrap.Level, "level", 0.95, "coverage of the intervals")
	flags.Uint64Var(&f.options.Bootstrap.Seed, "seed", 1, "seed of the bootstrap")
	flags.BoolVar(&f.json, "json", false, "print the summary as JSON")
	flags.StringVar(&f.by, "by", "", byUsage)
}

// open joins a saved result with its data, and lists the files that this reads.
func (f *fitFlags) open(command *cobra.Command, path string) (fit *post.Fit, inputs []string, err error) {
	switch {
	case f.json && f.by != "":
		return nil, nil, fault.Inputf("--json prints the summary and --by prints CSV; choose one")
	case f.options.Bootstrap.Level == 0:
		return nil, nil, fault.Inputf("--level must be between 0 and 1, such as 0.95")
	}
	doc, err := result.Read(path)
	if err != nil {
		return nil, nil, err
	}
	inputs = []string{path, f.source.Products, f.source.Agents}
	for _, file := range []*result.File{doc.Data.Products, doc.Data.Agents} {
		if file != nil {
			inputs = append(inputs, file.Path)
		}
	}
	for _, file := range doc.Data.Respondents {
		inputs = append(inputs, file.Path)
	}
	f.source.Stdin, f.source.Threads = command.InOrStdin(), shard.Threads(f.source.Threads, os.Getenv)
	fit, err = post.Open(doc, f.source)
	return fit, inputs, err
}

// sheetBy returns the sheet that --by names, or nil.
func sheetBy(out *post.Output, by string) *post.Sheet {
	return map[string]*post.Sheet{"product": &out.Products, "firm": &out.Firms, "market": &out.Markets}[by]
}
