package main

import "github.com/spf13/cobra"

func collectCommand() *cobra.Command { return &cobra.Command{Use: "collect"} }
