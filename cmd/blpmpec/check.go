package main

import (
	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
)

func checkCommand() *cobra.Command {
	f := &inputFlags{}
	command := &cobra.Command{
		Use:   "check MODEL",
		Short: "Check a model and its data, without estimating",
		Long: "Run every check that solve makes before it starts, then print the sizes, the columns and\n" +
			"instruments used, and the memory needed.",
		Example: "  blpmpec check model.toml\n  blpmpec check model.toml --products 2024.csv",
		RunE: func(command *cobra.Command, args []string) error {
			in, err := f.read(command, args, outputFlags{})
			if err != nil {
				return err
			}
			estimator, err := in.estimator(command, estimate.Options{Threads: f.threads})
			if err != nil {
				return err
			}
			outline := estimator.Outline()
			err = text(summary.Outline(outline, memory.Format(estimator.Set.Bytes())))(command.OutOrStdout())
			printWarnings(command, outline.Warnings)
			return err
		},
	}
	f.register(command)
	return command
}
