package main

import "github.com/spf13/cobra"

func counterfactualCommand() *cobra.Command { return &cobra.Command{Use: "counterfactual"} }
