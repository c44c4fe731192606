package main

import (
	"cmp"
	"errors"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/data/datafile"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

type counterfactualFlags struct {
	caseFlags
	changes post.Changes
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
		Example: `  blpmpec counterfactual result.json --merge 1,2 --savings 0.05 --bootstrap 500 --out merger.html
  blpmpec counterfactual result.json --merge 1,2 --owner "3=brand == 'Zest'" --group "income > 50"
  blpmpec counterfactual result.json --drop minivan --market 1984 --market-size households
  blpmpec counterfactual result.json --set "sugar=0.5*sugar" --hold-prices
  blpmpec counterfactual result.json --tax "0.002*sugar" --bootstrap 500`,
		Args: oneArgument("a saved result"),
		RunE: f.run,
	}
	f.register(command, "print CSV with a row for each `product`, firm, market, agent or group")
	f.registerGroup(command)
	flags := command.Flags()
	flags.Var(newFraction(&f.changes.Savings, 0), "savings", "lower the merging firms' marginal costs by this `fraction`")
	flags.StringArrayVar(&f.changes.Drop, "drop", nil, "remove the products for which `EXPR` holds (repeatable)")
	flags.StringArrayVar(&f.changes.Set, "set", nil, "change a characteristic, or xi, as `COLUMN=EXPR` (repeatable)")
	flags.StringVar(&f.add, "add", "",
		"add the products in this `file`; its column like names the product that each starts as a copy of")
	flags.StringVar(&f.changes.Cost, "cost", "", "set marginal costs to `EXPR`, in which cost is the present one")
	flags.StringVar(&f.changes.Tax, "tax", "", "tax each unit sold by `EXPR`; prices include the tax")
	flags.StringVar(&f.changes.TaxRate, "tax-rate", "", "take the part `EXPR` of each price paid as tax, such as 0.2")
	flags.StringArrayVar(&f.changes.Hold, "hold", nil,
		"keep the prices of the products for which `EXPR` holds, while the others respond (repeatable)")
	flags.BoolVar(&f.changes.HoldPrices, "hold-prices", false, "keep all prices as they are, or as --set gives them")
	return command
}

func (f *counterfactualFlags) run(command *cobra.Command, args []string) error {
	fit, err := f.open(command, args[0], []string{"product", "firm", "market", "agent", "group"}, f.add)
	if err != nil {
		return err
	}
	if f.by == "firm" && fit.Economy.FirmIDs == nil {
		return fault.Inputf("--by firm needs a firm column, and these data have none; choose product or market")
	}
	if err := f.readAdditions(command, fit.Economy.Spec.Data); err != nil {
		return fault.Input(err)
	}
	f.changes.Merge, f.changes.Owner = f.mergers, f.owners
	out, failure := fit.Counterfactual(command.Context(), f.changes, f.options)
	if out == nil {
		return failure
	}
	if err := f.prepareReport(command, fit, out); err != nil {
		return err
	}
	doc := worded(out)
	err = f.deliver(command, doc, doc.WriteCounterfactual, doc.Comparison())
	return cmp.Or(err, failure)
}

// prepareReport adds the screen of any deal, for its diversion and concentration.
func (f *counterfactualFlags) prepareReport(command *cobra.Command, fit *post.Fit, out *post.Output) (err error) {
	f.report.Changes, f.report.Comparison = f.changes, out
	if !f.reports() || len(f.mergers)+len(f.owners) == 0 {
		return nil
	}
	options := f.options
	options.Bootstrap.Draws = out.Bootstrap.Draws
	f.report.Screen, err = fit.Screen(command.Context(), post.Question{Merge: f.mergers, Owner: f.owners}, options)
	if errors.Is(err, fault.ErrInput) { // the deal is about firms or products that only the other changes bring
		return nil
	}
	return err
}

func (f *counterfactualFlags) readAdditions(command *cobra.Command, data spec.Data) (err error) {
	if f.add != "" {
		f.changes.Add, err = datafile.Read(f.add, table.Options{
			Decimal: data.Decimal, Encoding: data.Encoding, DateOrder: data.DateOrder, Stdin: command.InOrStdin(),
		})
	}
	return err
}
