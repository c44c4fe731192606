package main

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/render/figures"
	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// irregularFlags are those that are not named after their field of the Go API.
var irregularFlags = map[fault.Option]string{
	post.MarketsOption:  "--market",
	post.ProductsOption: "--products FILE",
	post.AgentsOption:   "--agents FILE",
	post.PairsOption:    "--pairs FILE",
	post.TablesOption:   "--products FILE and --agents FILE",
	post.SSNIPOption:    "--ssnip",
	result.SaveOption:   "`blpmpec solve MODEL --out FILE`",
}

var wordStart = regexp.MustCompile(`[A-Z]`)

// flagOf names an option as users of the command know it: Scenario.HoldPrices is --hold-prices.
func flagOf(option fault.Option) string {
	_, field, _ := strings.Cut(string(option), ".")
	return cmp.Or(irregularFlags[option], "-"+strings.ToLower(wordStart.ReplaceAllString(field, "-$0")))
}

func worded(out *post.Output) figures.Document {
	return figures.Document{Output: out, Warnings: fault.WordAll(out.Warnings, flagOf)}
}

func printWarnings(command *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		command.PrintErrln("warning:", summary.Printable(warning))
	}
}
