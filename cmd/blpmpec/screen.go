package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

type screenFlags struct {
	caseFlags
	question post.Question
}

func screenCommand() *cobra.Command {
	f := &screenFlags{}
	command := &cobra.Command{
		Use:   "screen RESULT",
		Short: "Screen a merger at today's prices, or test a candidate market",
		Long: `With --merge, compute what agencies look at first: upward pricing pressure (UPP and GUPPI), the cost
reductions that would offset it (CMCR), diversion between the parties, and the HHI before prices move.

With --candidate, put those products under a hypothetical monopolist: the price rise that it would
choose, and the sales that it would lose to a small rise, against those that it could afford to.`,
		Example: `  blpmpec screen result.json --merge 1,2 --out screen.html
  blpmpec screen result.json --merge 1,2 --by product --bootstrap 500
  blpmpec screen result.json --candidate "segment == 'kids'" --ssnip 0.1`,
		Args: oneArgument("a saved result"),
		RunE: f.run,
	}
	f.register(command, "print CSV with a row for each `product`, firm or market")
	flags := command.Flags()
	flags.StringVar(&f.question.Candidate, "candidate", "", "test the market of the products for which `EXPR` holds")
	flags.Var(newFraction(&f.question.SSNIP, post.DefaultSSNIP), "ssnip",
		"with --candidate, the price rise to try, as a `fraction`")
	return command
}

func (f *screenFlags) run(command *cobra.Command, args []string) error {
	switch {
	case f.question.SSNIP == 0:
		return fault.Inputf("--ssnip is 0, but must be a fraction of the price, such as 0.05 for 5%%")
	case f.by == "firm" && f.question.Candidate != "":
		return fault.Inputf("a candidate market has one owner; choose --by product or market")
	case !command.Flags().Changed("ssnip"):
		f.question.SSNIP = 0
	}
	fit, err := f.open(command, args[0], []string{"product", "firm", "market"})
	if err != nil {
		return err
	}
	f.question.Merge, f.question.Owner = f.mergers, f.owners
	out, failure := fit.Screen(command.Context(), f.question, f.options)
	if out == nil {
		return failure
	}
	f.report.Screen, f.report.Candidate = out, f.question.Candidate
	doc := worded(out)
	err = f.deliver(command, doc, doc.WriteScreen, doc.Screen())
	return cmp.Or(err, failure)
}
