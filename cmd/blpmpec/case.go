package main

import (
	"encoding/csv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/render/figures"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// caseFlags are those that counterfactual and screen share: the deal, and the forms of output.
type caseFlags struct {
	fitFlags
	lists   []string // of --merge, as written
	mergers [][]string
	owners  []string
}

func (f *caseFlags) register(command *cobra.Command, byUsage string) {
	f.fitFlags.register(command, byUsage)
	flags := command.Flags()
	flags.StringArrayVar(&f.lists, "merge", nil, "put `FIRM,FIRM` under one owner (repeatable)")
	flags.StringArrayVar(&f.owners, "owner", nil,
		"as `FIRM=EXPR`, give the products for which EXPR holds to FIRM, new or not (repeatable)")
	flags.StringVar(&f.out, "out", "",
		"save in this `file` the rows by product (.csv, .tsv), the summary (.json) or the table (.txt)")
}

// open checks the flags, of which --by may be one of units, and then reads the result and its data.
func (f *caseFlags) open(command *cobra.Command, path string, units []string, inputs ...string) (*post.Fit, error) {
	if err := f.checkBy(units...); err != nil {
		return nil, err
	}
	if err := f.readMergers(); err != nil {
		return nil, err
	}
	f.options.Bootstrap.SkipProducts = f.by != "product" && f.out == "" && f.outDir == ""
	return f.fitFlags.open(command, path, []string{".csv", ".tsv", ".json", ".txt"}, inputs...)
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
	if f.outDir != "" {
		defer printWarnings(command, doc.Warnings)
		return f.saveFolder(doc.Output, asJSON, table)
	}
	saved, plain := sheetBy(doc.Output, "product", ','), text(table)
	switch endingOf(f.out) {
	case ".tsv":
		saved = sheetBy(doc.Output, "product", '\t')
	case ".json":
		saved = asJSON
	case ".txt":
		saved = plain
	}
	if f.by != "" {
		plain = sheetBy(doc.Output, f.by, ',')
	}
	if f.json || f.by != "" || !status(command).showsBoth() { // the table ends with them
		defer printWarnings(command, doc.Warnings)
	}
	return f.fitFlags.deliver(command, saved, asJSON, plain)
}
