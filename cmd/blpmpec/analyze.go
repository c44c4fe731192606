package main

import (
	"bufio"
	"cmp"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/render/figures"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

type analyzeFlags struct {
	fitFlags
	extras post.Extras
	matrix string
}

func analyzeCommand() *cobra.Command {
	f := &analyzeFlags{}
	command := &cobra.Command{
		Use:   "analyze RESULT",
		Short: "Compute elasticities, diversion, costs, markups and surplus from an estimate",
		Long: `Print CSV with a row for each row of the product data: mean utility, xi, own price elasticity,
diversion to the outside good and, given firms, marginal cost, markup and profit.

In a matrix, a row's value is the response of product to other, except for diversion, which is
from product to other, and to the outside good where the two are the same.`,
		Example: `  blpmpec analyze result.json > products.out.csv
  blpmpec analyze result.json --by market --market-size households
  blpmpec analyze result.json --matrix diversion --market 1990
  blpmpec analyze result.json --json --bootstrap 500`,
		Args: oneArgument("a saved result"),
		RunE: f.run,
	}
	f.register(command, "give a row for each `product` (the default), market, agent or group")
	f.registerGroup(command)
	flags := command.Flags()
	flags.StringVar(&f.matrix, "matrix", "",
		"print a long table of one `kind`: elasticities, diversion, firm-diversion or passthrough")
	flags.StringArrayVar(&f.extras.Characteristics, "characteristic", nil,
		"add own elasticities to this `column` (repeatable); with --matrix, use it in place of price")
	flags.BoolVar(&f.extras.Passthrough, "passthrough", false, "add each price's derivative in its own marginal cost")
	return command
}

func (f *analyzeFlags) run(command *cobra.Command, args []string) error {
	if err := f.checkBy("product", "market", "agent", "group"); err != nil {
		return err
	}
	switch grouped := f.options.Group != ""; {
	case grouped && (f.matrix != "" || f.by == "product" || f.by == "market"):
		return fault.Inputf("--group gives figures by group of consumers; leave out --matrix and --by, or use --by agent")
	case grouped && !f.json:
		f.by = cmp.Or(f.by, "group")
	case f.matrix != "" && (f.json || f.by != "" || f.extras.Passthrough || len(f.extras.Characteristics) > 1):
		return fault.Inputf("--matrix prints one table; leave out --json, --by, " +
			"--passthrough and all but one --characteristic")
	}
	fit, err := f.open(command, args[0], nil)
	if err != nil {
		return err
	}
	if f.matrix != "" {
		return f.printMatrices(command, fit)
	}
	f.options.Bootstrap.SkipProducts = f.json || f.by != "" && f.by != "product"
	out, err := fit.Analyze(command.Context(), f.extras, f.options)
	if err != nil {
		return err
	}
	doc := worded(out)
	defer printWarnings(command, doc.Warnings)
	if f.outDir != "" {
		return f.saveFolder(out, doc.WriteSummary, "")
	}
	return f.deliver(command, nil, doc.WriteSummary, sheetBy(out, cmp.Or(f.by, "product"), ','))
}

func (f *analyzeFlags) printMatrices(command *cobra.Command, fit *post.Fit) error {
	if f.outDir != "" {
		return fault.Inputf("--matrix prints one table; leave out --out-dir")
	}
	w, first := bufio.NewWriterSize(command.OutOrStdout(), 1<<16), true
	write := func(m post.MarketMatrix) error {
		defer func() { first = false }()
		return figures.WriteMatrix(w, m, first)
	}
	out, err := fit.Matrices(command.Context(), f.matrix, cmp.Or(f.extras.Characteristics...), f.options, write)
	if err == nil {
		printWarnings(command, worded(out).Warnings)
	}
	return err
}
