package main

import (
	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/data/datafile"
	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/instruments"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

type columnsFlags struct {
	formula, market, firm string
	instruments           []string
}

func columnsCommand() *cobra.Command {
	f := &columnsFlags{}
	command := &cobra.Command{
		Use:   "columns FILE",
		Short: "Print the columns that a formula or an instrument builder makes of a data file",
		Example: `  blpmpec columns products.csv --formula "1 + log(size) + C(region)"
  blpmpec columns products.csv --instrument "blp(1, size)" --instrument "local(size)"`,
		Args: oneArgument("a data file"),
		RunE: f.run,
	}
	flags := command.Flags()
	flags.StringVar(&f.formula, "formula", "", "print the terms of this `formula`")
	flags.StringArrayVar(&f.instruments, "instrument", nil, "print the columns of this `entry` (repeatable)")
	flags.StringVar(&f.market, "market", "market_ids", "the `column` of markets, for instruments")
	flags.StringVar(&f.firm, "firm", "firm_ids", "the `column` of firms, for instruments")
	return command
}

func (f *columnsFlags) run(command *cobra.Command, args []string) error {
	if (f.formula == "") == (f.instruments == nil) {
		return fault.Inputf("give either --formula or --instrument")
	}
	data, err := datafile.Read(args[0], table.Options{Stdin: command.InOrStdin()})
	if err != nil {
		return fault.Input(err)
	}
	build := f.terms
	if f.formula == "" {
		build = f.built
	}
	out := table.New("")
	notes, err := build(out, data)
	printWarnings(command, append(data.Notes(), notes...))
	if err != nil {
		return fault.Input(err)
	}
	return out.WriteCSV(command.OutOrStdout())
}

func (f *columnsFlags) terms(out, data *table.Table) (notes []string, err error) {
	terms, err := formula.Terms(f.formula, data, false)
	if err != nil {
		return nil, err
	}
	for _, term := range terms {
		values, err := term.Expr.Eval(data)
		if err != nil {
			return nil, err
		}
		if err := out.AddNumbers(term.Name, values); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

func (f *columnsFlags) built(out, data *table.Table) (notes []string, err error) {
	markets, err := data.IDs(f.market)
	if err != nil {
		return nil, err
	}
	groups := instruments.Data{Table: data, Market: markets.Codes, Previous: func() ([]int, error) {
		return nil, fault.Inputf("a lag needs the periods and the panel, which only a model file gives")
	}}
	if instruments.UsesFirms(f.instruments) {
		firms, err := data.IDs(f.firm)
		if err != nil {
			return nil, err
		}
		groups.Firm = firms.Codes
	}
	columns, notes, err := instruments.Resolve(f.instruments, groups)
	for k := 0; err == nil && k < len(columns); k++ {
		err = out.AddNumbers(columns[k].Name, columns[k].Values)
	}
	return notes, err
}
