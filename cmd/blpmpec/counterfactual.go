package main

import (
	"cmp"
	"encoding/csv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/data/datafile"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/render/figures"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

type counterfactualFlags struct {
	fitFlags
	changes post.Changes
	mergers []string
	add     string
}

func counterfactualCommand() *cobra.Command {
	f := &counterfactualFlags{}
	command := &cobra.Command{
		Use:   "counterfactual RESULT",
		Short: "Predict prices, shares, profits and surplus after a merger or another change",
		Long: `Solve for the Bertrand equilibrium after some changes, and compare it with the observed one.
Fixed effects, xi and cost shocks carry over. With no changes, the observed prices come back.

Every market's first- and second-order conditions are checked. Markets that fail are named,
and the exit status is 3.`,
		Example: `  blpmpec counterfactual result.json --merge 1,2 --savings 0.05 --out rows.csv
  blpmpec counterfactual result.json --drop minivan --market 1984 --market-size households
  blpmpec counterfactual result.json --set "sugar=0.5*sugar" --hold-prices
  blpmpec counterfactual result.json --tax "0.002*sugar" --bootstrap 500`,
		Args: oneArgument("a saved result"),
		RunE: f.run,
	}
	f.register(command, "print CSV with a row for each `product`, firm or market")
	flags := command.Flags()
	flags.StringArrayVar(&f.mergers, "merge", nil, "put `FIRM,FIRM` under one owner (repeatable)")
	flags.Float64Var(&f.changes.Savings, "savings", 0, "lower the merging firms' marginal costs by this `fraction`")
	flags.StringArrayVar(&f.changes.Drop, "drop", nil, "remove the products for which `EXPR` holds (repeatable)")
	flags.StringArrayVar(&f.changes.Set, "set", nil, "change a characteristic, or xi, as `COLUMN=EXPR` (repeatable)")
	flags.StringVar(&f.add, "add", "",
		"add the products in this `file`; its column like names the product that each starts as a copy of")
	flags.StringVar(&f.changes.Cost, "cost", "", "set marginal costs to `EXPR`, in which cost is the present one")
	flags.StringVar(&f.changes.Tax, "tax", "", "tax each unit sold by `EXPR`; prices include the tax")
	flags.BoolVar(&f.changes.HoldPrices, "hold-prices", false, "keep prices as they are, or as --set gives them")
	flags.StringVar(&f.out, "out", "",
		"save in this `file` the rows by product (.csv, .tsv), the summary (.json) or the table (.txt)")
	return command
}

func (f *counterfactualFlags) run(command *cobra.Command, args []string) error {
	if f.by != "" && sheetBy(&post.Output{}, f.by, ',') == nil {
		return fault.Inputf("--by is %q, but must be product, firm or market", f.by)
	}
	if err := f.readMergers(); err != nil {
		return err
	}
	fit, err := f.open(command, args[0], []string{".csv", ".tsv", ".json", ".txt"}, f.add)
	if err != nil {
		return err
	}
	if f.by == "firm" && fit.Economy.FirmIDs == nil {
		return fault.Inputf("--by firm needs a firm column, and these data have none; choose product or market")
	}
	if err := f.readAdditions(command, fit.Economy.Spec.Data); err != nil {
		return fault.Input(err)
	}
	f.options.Bootstrap.SkipProducts = f.by != "product" && f.out == ""
	out, failure := fit.Counterfactual(command.Context(), f.changes, f.options)
	if out == nil {
		return failure
	}
	err = f.deliverComparison(command, worded(out))
	return cmp.Or(err, failure)
}

// readMergers reads each list as a line of CSV, so that a name with a comma can be quoted.
func (f *counterfactualFlags) readMergers() error {
	for _, list := range f.mergers {
		reader := csv.NewReader(strings.NewReader(list))
		reader.TrimLeadingSpace, reader.LazyQuotes = true, true
		firms, err := reader.Read()
		if err != nil {
			return fault.Inputf("--merge is %q, but must list firms, as in --merge A,B", list)
		}
		f.changes.Merge = append(f.changes.Merge, firms)
	}
	return nil
}

func (f *counterfactualFlags) readAdditions(command *cobra.Command, data spec.Data) (err error) {
	if f.add != "" {
		f.changes.Add, err = datafile.Read(f.add, table.Options{
			Decimal: data.Decimal, Encoding: data.Encoding, DateOrder: data.DateOrder, Stdin: command.InOrStdin(),
		})
	}
	return err
}

func (f *counterfactualFlags) deliverComparison(command *cobra.Command, doc figures.Document) error {
	saved, plain := sheetBy(doc.Output, "product", ','), text(doc.Comparison())
	switch endingOf(f.out) {
	case ".tsv":
		saved = sheetBy(doc.Output, "product", '\t')
	case ".json":
		saved = doc.WriteCounterfactual
	case ".txt":
		saved = plain
	}
	if f.by != "" {
		plain = sheetBy(doc.Output, f.by, ',')
	}
	if f.json || f.by != "" || !status(command).showsBoth() { // the table ends with them
		defer printWarnings(command, doc.Warnings)
	}
	return f.deliver(command, saved, doc.WriteCounterfactual, plain)
}
