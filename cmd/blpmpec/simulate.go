package main

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/files"
)

type simulateFlags struct {
	designFlags
	out   string
	force bool
}

func simulateCommand() *cobra.Command {
	f := &simulateFlags{}
	command := &cobra.Command{
		Use:   "simulate DESIGN --out DIR",
		Short: "Write a built-in design's data and model file",
		Long: "Write the data of a built-in design, and a model.toml that estimates it.\nThe designs are " +
			strings.Join(designs.Names(), ", ") + ".",
		Example: "  blpmpec simulate dfs --out demo --markets 200 --seed 7\n  blpmpec solve demo/model.toml",
		Args:    oneArgument("the name of a design"),
		RunE:    f.run,
	}
	f.register(command, productCountUsage)
	command.Flags().StringVar(&f.out, "out", "", "`folder` to write into")
	command.Flags().BoolVar(&f.force, "force", false, "replace files that are already there")
	return command
}

func (f *simulateFlags) run(command *cobra.Command, args []string) error {
	if f.out == "" {
		return fault.Inputf("simulate needs --out DIR, the folder to write into")
	}
	if _, err := os.Stat(f.out); err != nil && slices.Contains(formatEndings, endingOf(f.out)) {
		return fault.Inputf("--out is %s, but simulate writes a folder of several files; name it with no ending", f.out)
	}
	if err := f.checkFiles("model.toml", "products.csv"); err != nil { // every design has these
		return err
	}
	sample, err := f.simulate(command, args[0])
	if err != nil {
		return err
	}
	writers := sampleFiles(sample)
	names := slices.Sorted(maps.Keys(writers))
	if err := f.checkFiles(names...); err != nil {
		return err
	}
	if err := os.MkdirAll(f.out, 0o777); err != nil {
		return fault.Inputf("cannot create the folder %s: %w", f.out, files.Cause(err))
	}
	for _, name := range names {
		if err := files.Write(filepath.Join(f.out, name), writers[name]); err != nil {
			return err
		}
	}
	_, err = fmt.Fprintf(command.OutOrStdout(), "Wrote %s in %s.\n", strings.Join(names, ", "), f.out)
	return err
}

// checkFiles refuses before any file is written, so that no folder is left with parts of two samples.
func (f *simulateFlags) checkFiles(names ...string) error {
	for _, name := range names {
		path := filepath.Join(f.out, name)
		if _, err := os.Lstat(path); err != nil {
			continue
		}
		if !f.force {
			return fault.Inputf("%s exists; choose another folder, or pass --force to replace it", path)
		}
		if err := files.CheckWritable(path); err != nil {
			return fault.Input(err)
		}
	}
	return nil
}

// sampleFiles gives the writer of each of a sample's files, by name.
func sampleFiles(sample *designs.Sample) map[string]writer {
	model := sample.Model + "\n# The true values:\n"
	for _, name := range slices.Sorted(maps.Keys(sample.Truth)) {
		model += fmt.Sprintf("#   %s = %.6g\n", name, sample.Truth[name])
	}
	writers := map[string]writer{"products.csv": sample.Tables.Products.WriteCSV, "model.toml": text(model)}
	if sample.Tables.Agents != nil {
		writers["agents.csv"] = sample.Tables.Agents.WriteCSV
	}
	for name, respondents := range sample.Tables.Respondents {
		writers[name] = respondents.WriteCSV
	}
	return writers
}
