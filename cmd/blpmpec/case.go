package main

import (
	"encoding/csv"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/render/client"
	"github.com/blpmpec/blpmpec/internal/render/figures"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// caseFlags are those that counterfactual and screen share: the deal, and the forms of output.
type caseFlags struct {
	fitFlags
	lists   []string // of --merge, as written
	mergers [][]string
	owners  []string
	report  client.Case
}

func (f *caseFlags) register(command *cobra.Command, byUsage string) {
	f.fitFlags.register(command, byUsage)
	flags := command.Flags()
	flags.StringArrayVar(&f.lists, "merge", nil, "put `FIRM,FIRM` under one owner (repeatable)")
	flags.StringArrayVar(&f.owners, "owner", nil,
		"as `FIRM=EXPR`, give the products for which EXPR holds to FIRM, new or not (repeatable)")
	flags.StringVar(&f.out, "out", "",
		"save in this `file` a report (.html, .xlsx), the rows by product (.csv, .tsv), "+
			"the summary (.json) or the table (.txt)")
	flags.StringVar(&f.report.Title, "title", "", "the `text` at the head of a report")
	flags.StringVar(&f.report.Currency, "currency", "", "the `unit` of the prices, such as dollars, for a report")
}

// open checks the flags, of which --by may be one of units, and then reads the result and its data.
func (f *caseFlags) open(command *cobra.Command, path string, units []string, inputs ...string) (*post.Fit, error) {
	if err := f.checkBy(units...); err != nil {
		return nil, err
	}
	if err := f.readMergers(); err != nil {
		return nil, err
	}
	if !f.reports() && f.report.Title+f.report.Currency != "" {
		return nil, fault.Inputf("--title and --currency are for a report; add --out with a name that ends in .html or .xlsx")
	}
	f.options.Bootstrap.SkipProducts = f.by != "product" && f.out+f.outDir == ""
	endings := []string{".csv", ".tsv", ".json", ".txt", ".html", ".htm", ".xlsx"}
	fit, err := f.fitFlags.open(command, path, endings, inputs...)
	if err != nil {
		return nil, err
	}
	f.report.Estimate, f.report.PricesAsGiven, f.report.Group = fit.Estimate(), fit.TakesPricesAsGiven(), f.options.Group
	return fit, nil
}

// reports says whether --out is a report for a client.
func (f *caseFlags) reports() bool {
	return slices.Contains([]string{".html", ".htm", ".xlsx"}, endingOf(f.out))
}

// readMergers reads each list as a line of CSV, so that a name with a comma can be quoted.
func (f *caseFlags) readMergers() error {
	for _, list := range f.lists {
		reader := csv.NewReader(strings.NewReader(list))
		reader.TrimLeadingSpace, reader.LazyQuotes = true, true
		firms, err := reader.Read()
		if err != nil {
			return fault.Inputf("--merge is %q, but must list firms, as in --merge A,B", list)
		}
		f.mergers = append(f.mergers, firms)
	}
	return nil
}

func (f *caseFlags) deliver(command *cobra.Command, doc figures.Document, asJSON writer, table string) error {
	saved, plain := sheetBy(doc.Output, "product", ','), text(table)
	switch endingOf(f.out) {
	case ".tsv":
		saved = sheetBy(doc.Output, "product", '\t')
	case ".json":
		saved = asJSON
	case ".txt":
		saved = plain
	case ".html", ".htm":
		saved = f.report.WriteHTML
	case ".xlsx":
		saved = f.report.WriteWorkbook
	}
	if f.reports() && f.options.Bootstrap.Draws == 0 {
		defer command.PrintErrln("note: the report says that it has no intervals; --bootstrap 500 adds them")
	}
	if f.outDir != "" {
		defer printWarnings(command, doc.Warnings)
		return errors.Join(f.saveFolder(doc.Output, asJSON, table), f.fitFlags.deliver(command, saved, nil, text("")))
	}
	if f.by != "" {
		plain = sheetBy(doc.Output, f.by, ',')
	}
	if f.json || f.by != "" || !status(command).showsBoth() { // the table ends with them
		defer printWarnings(command, doc.Warnings)
	}
	return f.fitFlags.deliver(command, saved, asJSON, plain)
}
