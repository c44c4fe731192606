package main

import (
	"cmp"
	"encoding/csv"
	"errors"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/data/datafile"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/render/figures"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/files"
)

type counterfactualFlags struct {
	fitFlags
	changes  post.Changes
	mergers  []string
	add, out string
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
	flags.StringVar(&f.add, "add", "", "add the products in this `file`; its column like names the product that each starts as a copy of")
	flags.StringVar(&f.changes.Cost, "cost", "", "set marginal costs to `EXPR`, in which cost is the present one")
	flags.StringVar(&f.changes.Tax, "tax", "", "tax each unit sold by `EXPR`; prices include the tax")
	flags.BoolVar(&f.changes.HoldPrices, "hold-prices", false, "keep prices as they are, or as --set gives them")
	flags.StringVar(&f.out, "out", "", "save the rows by product as CSV in this `file`")
	return command
}

func (f *counterfactualFlags) run(command *cobra.Command, args []string) error {
	if f.by != "" && sheetBy(&post.Output{}, f.by) == nil {
		return fault.Inputf("--by is %q, but must be product, firm or market", f.by)
	}
	fit, inputs, err := f.open(command, args[0])
	if err != nil {
		return err
	}
	if f.by == "firm" && fit.Economy.FirmIDs == nil {
		return fault.Inputf("--by firm needs a firm column, and these data have none; choose product or market")
	}
	if f.out != "" {
		err = files.CheckWritable(f.out, append(inputs, f.add)...)
	}
	if err = cmp.Or(err, f.readMergers(), f.readAdditions(command, fit.Economy.Spec.Data)); err != nil {
		return fault.Input(err)
	}
	f.options.Bootstrap.SkipProducts = f.by != "product" && f.out == ""
	out, err := fit.Counterfactual(command.Context(), f.changes, f.options)
	if out == nil {
		return err
	}
	return cmp.Or(f.deliver(command, worded(out)), err)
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

// deliver saves and prints, each even if the other fails.
func (f *counterfactualFlags) deliver(command *cobra.Command, out figures.Document) error {
	var saving, printing error
	if f.out != "" {
		saving = files.Write(f.out, func(w io.Writer) error { return figures.WriteSheet(w, &out.Products, ',') })
	}
	switch w := command.OutOrStdout(); {
	case f.json:
		printing = out.WriteCounterfactual(w)
	case f.by != "":
		printing = figures.WriteSheet(w, sheetBy(out.Output, f.by), ',')
	default:
		_, printing = io.WriteString(w, out.Comparison())
	}
	printWarnings(command, out.Warnings)
	return errors.Join(saving, printing)
}
