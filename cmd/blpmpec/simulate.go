package main

import (
	"fmt"
	"io"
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
		Use:     "simulate DESIGN --out DIR",
		Short:   "Write a built-in design's data and model file",
		Long:    "Write the data of a built-in design, and a model.toml that estimates it.\nThe designs are " + strings.Join(designs.Names(), ", ") + ".",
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
	sample, err := f.simulate(command, args[0])
	if err != nil {
		return err
	}
	writers := sampleFiles(sample)
	names := slices.Sorted(maps.Keys(writers))
	for _, name := range names {
		if _, err := os.Stat(filepath.Join(f.out, name)); err == nil && !f.force {
			return fault.Inputf("%s exists; choose another folder, or pass --force to replace it", filepath.Join(f.out, name))
		}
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

// sampleFiles gives the writer of each of a sample's files, by name.
func sampleFiles(sample *designs.Sample) map[string]func(io.Writer) error {
	text := sample.Model + "\n# The true values:\n"
	for _, name := range slices.Sorted(maps.Keys(sample.Truth)) {
		text += fmt.Sprintf("#   %s = %.6g\n", name, sample.Truth[name])
	}
	writers := map[string]func(io.Writer) error{
		"products.csv": sample.Tables.Products.WriteCSV,
		"model.toml": func(w io.Writer) error {
			_, err := io.WriteString(w, text)
			return err
		},
	}
	if sample.Tables.Agents != nil {
		writers["agents.csv"] = sample.Tables.Agents.WriteCSV
	}
	return writers
}
