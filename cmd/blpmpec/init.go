package main

import (
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/cmd/blpmpec/internal/starter"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/files"
)

type initFlags struct {
	data spec.Data
	out  string
}

func initCommand() *cobra.Command {
	f := &initFlags{}
	command := &cobra.Command{
		Use:   "init PRODUCTS",
		Short: "Write a first model for a data file",
		Long: `Guess the roles of the columns and print a commented model that runs on the data. It is a logit,
or with --agents has a random taste for price. What was guessed goes to standard error: check it.`,
		Example: "  blpmpec init products.csv --out model.toml\n  blpmpec init cars.xlsx --sheet 2024 --agents people.csv",
		Args:    oneArgument("the product file"),
		RunE:    f.run,
	}
	flags := command.Flags()
	flags.StringVar(&f.data.Agents, "agents", "", "agent `file`, with draws or demographics")
	flags.StringVar(&f.data.Sheet, "sheet", "", "`name` of the workbook's sheet that holds the products")
	flags.StringVar(&f.data.Decimal, "decimal", "", "decimal `mark`, . or , (default: inferred)")
	flags.StringVar(&f.data.Encoding, "encoding", "",
		"`name` of the text's encoding (default: UTF-8, or else Windows-1252)")
	flags.StringVar(&f.out, "out", "", "save the model in this new `file`, with paths relative to it")
	return command
}

func (f *initFlags) run(command *cobra.Command, args []string) error {
	if err := f.checkOut(); err != nil {
		return err
	}
	paths := economy.Paths{Products: args[0], Agents: f.data.Agents}
	tables, err := load(command, &spec.Model{Data: f.data}, paths, table.Options{})
	if err != nil {
		return err
	}
	data := f.data
	data.Products, data.Agents = f.pathInModel(paths.Products), f.pathInModel(paths.Agents)
	if !utf8.ValidString(data.Products + data.Agents) {
		return fault.Inputf("a model file is UTF-8, and the path in %q is not; rename the file",
			data.Products+" "+data.Agents)
	}
	status(command).show("trying the draft")
	draft, err := starter.Write(command.Context(), data, tables)
	if err != nil {
		printNotes(command, tables, err.Error())
		return err
	}
	for _, note := range draft.Notes {
		command.PrintErrln(summary.Printable(note))
	}
	printNotes(command, tables, strings.Join(draft.Notes, "\n"))
	write := text(draft.Text)
	if f.out == "" {
		return write(command.OutOrStdout())
	}
	if err := f.checkOut(); err != nil { // again, for reading may have taken a while
		return err
	}
	return files.Write(f.out, write)
}

// checkOut refuses to replace anything, since a model is written by hand.
func (f *initFlags) checkOut() error {
	if _, err := os.Lstat(f.out); err == nil {
		return fault.Inputf("%s exists, and init never overwrites; choose another name, or delete it first", f.out)
	}
	return checkOut(f.out, []string{".toml"})
}

// pathInModel returns a data file's path as typed or, with --out, relative to that file.
func (f *initFlags) pathInModel(path string) string {
	if f.out == "" || path == "" || path == "-" {
		return filepath.ToSlash(path)
	}
	return files.Relative(filepath.Dir(f.out), path)
}
