package main

import "github.com/spf13/cobra"

func montecarloCommand() *cobra.Command { return &cobra.Command{Use: "montecarlo"} }
