package main

import (
	"cmp"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/cmd/blpmpec/internal/shard"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// designFlags size a built-in design. --products is text, because beside a model
// file it names the product data.
type designFlags struct {
	markets, draws int
	products       string
	intercept      float64
	seed           uint64
}

func (f *designFlags) register(command *cobra.Command, productsUsage string) {
	flags := command.Flags()
	flags.IntVar(&f.markets, "markets", 0, "markets in a built-in design (default: the design's)")
	flags.StringVar(&f.products, "products", "", productsUsage)
	flags.IntVar(&f.draws, "draws", 0, "agents per market in a built-in design (default: the design's)")
	flags.Float64Var(&f.intercept, "intercept", 0, "mean utility's constant in a built-in design (default: the design's)")
	flags.Uint64Var(&f.seed, "seed", 1, "seed of simulated data and of random starts")
}

const productCountUsage = "products per market, as a `number` (default: the design's)"

func (f *designFlags) settings(command *cobra.Command, name string) (result.Design, error) {
	settings := result.Design{Name: name, Markets: f.markets, Draws: f.draws, Seed: f.seed}
	if f.products != "" {
		var err error
		if settings.Products, err = strconv.Atoi(f.products); err != nil {
			return settings, fault.Inputf("--products is %q, but for a built-in design it is the number of products per market",
				f.products)
		}
	}
	for flag, size := range map[string]int{
		"markets": settings.Markets, "products": settings.Products, "draws": settings.Draws,
	} {
		if command.Flags().Changed(flag) && size == 0 {
			settings.Markets = -1 // the design refuses it, where 0 would mean its default
		}
	}
	if command.Flags().Changed("intercept") {
		settings.Intercept = &f.intercept
	}
	return settings, nil
}

func (f *designFlags) simulate(command *cobra.Command, name string) (*designs.Sample, error) {
	settings, err := f.settings(command, name)
	if err != nil {
		return nil, err
	}
	return simulated(command, settings)
}

func simulated(command *cobra.Command, design result.Design) (*designs.Sample, error) {
	return during(command, "simulating", func() (*designs.Sample, error) { return designs.Simulate(design) })
}

func load(command *cobra.Command, model *spec.Model, paths economy.Paths, opt table.Options) (economy.Tables, error) {
	opt.Threads, opt.Stdin = max(0, opt.Threads), command.InOrStdin()
	return during(command, "reading the data", func() (economy.Tables, error) {
		return economy.LoadWith(model, paths, opt)
	})
}

// inputFlags choose between a model file and a built-in design.
type inputFlags struct {
	designFlags
	example, agents, pairs string
	threads                int
}

func (f *inputFlags) register(command *cobra.Command) {
	f.designFlags.register(command,
		"product `file` in place of the model's (- is standard input); with --example, products per market")
	flags := command.Flags()
	flags.StringVar(&f.example, "example", "",
		"use a built-in `design` in place of a model file: "+strings.Join(designs.Names(), ", "))
	flags.StringVar(&f.agents, "agents", "", "agent `file` in place of the model's")
	flags.StringVar(&f.pairs, "pairs", "", "`file` of pairs in place of the model's")
	flags.IntVar(&f.threads, "threads", 0, threadsUsage)
}

// An input is a model with its data.
type input struct {
	model    *spec.Model
	tables   economy.Tables
	annotate func(*result.Document) // records where the data came from
}

// estimator checks the model, and has its progress shown.
func (in *input) estimator(command *cobra.Command, options estimate.Options) (*estimate.Estimator, error) {
	options.Progress = status(command).showSolve
	estimator, err := during(command, "preparing the model", func() (*estimate.Estimator, error) {
		return estimate.New(in.model, in.tables, options)
	})
	if errors.Is(err, fault.ErrInput) {
		printNotes(command, in.tables, err.Error())
	}
	status(command).show("estimating")
	return estimator, err
}

// printNotes prints those notes on the files that a message does not already quote.
func printNotes(command *cobra.Command, tables economy.Tables, message string) {
	all := []*table.Table{tables.Products, tables.Agents, tables.Pairs}
	for _, name := range slices.Sorted(maps.Keys(tables.Respondents)) {
		all = append(all, tables.Respondents[name])
	}
	quoted := func(note string) bool { return strings.Contains(message, note) }
	for _, t := range all {
		if t != nil {
			printWarnings(command, slices.DeleteFunc(t.Notes(), quoted))
		}
	}
}

// read first checks the output, which may replace no input.
func (f *inputFlags) read(command *cobra.Command, args []string, output outputFlags) (*input, error) {
	f.threads = shard.Threads(f.threads, os.Getenv)
	switch changed := command.Flags().Changed; {
	case f.example == "" && len(args) != 1:
		return nil, fault.Inputf("%s takes one model file, or --example dfs to try a built-in design", command.Name())
	case f.example == "" && (changed("markets") || changed("draws") || changed("intercept")):
		return nil, fault.Inputf("--markets, --draws and --intercept size a built-in design, and need --example")
	case f.example == "":
		return f.readFiles(command, args[0], output)
	case len(args) > 0 || f.agents+f.pairs != "":
		return nil, fault.Inputf("--example brings its own model and data; leave out the files, or --example")
	}
	if err := output.checkOut(); err != nil {
		return nil, err
	}
	sample, err := f.simulate(command, f.example)
	if err != nil {
		return nil, err
	}
	model, err := sample.Spec()
	return &input{model: model, tables: sample.Tables, annotate: sample.Annotate}, err
}

func (f *inputFlags) readFiles(command *cobra.Command, path string, output outputFlags) (*input, error) {
	model, err := readModel(command, path)
	if err != nil {
		return nil, err
	}
	paths := economy.PathsOf(model, filepath.Dir(path))
	paths.Products, paths.Agents = cmp.Or(f.products, paths.Products), cmp.Or(f.agents, paths.Agents)
	paths.Pairs = cmp.Or(f.pairs, paths.Pairs)
	if path == "-" && slices.Contains(paths.All(), "-") {
		return nil, fault.Inputf("the model and its data cannot both be read from standard input; give a file for one")
	}
	if err := output.checkOut(append(paths.All(), path)...); err != nil {
		return nil, err
	}
	tables, err := load(command, model, paths, table.Options{Threads: f.threads, Wanted: economy.WantedBy(model)})
	if err != nil {
		return nil, err
	}
	data := result.DataOf(paths, tables)
	return &input{model, tables, func(doc *result.Document) { doc.SetData(data, tables) }}, nil
}

// readModel reads "-" from standard input. That model's paths start from the working folder.
func readModel(command *cobra.Command, path string) (*spec.Model, error) {
	if path == "-" {
		return spec.ReadFrom("standard input", command.InOrStdin())
	}
	return spec.Read(path)
}
