// Command blpmpec estimates demand for differentiated products from market shares.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	_ "github.com/blpmpec/blpmpec/internal/sys/warmheap" // a fifth of a short run's time
)

// version is set by the release script.
var version string

// The exit statuses.
const (
	exitDone         = 0
	exitFailure      = 1
	exitBadInput     = 2
	exitNotConverged = 3
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C ends the program at once
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// run executes a command line and returns its exit status.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) (exit int) {
	line := newStatusLine(ctx, stdout, stderr)
	defer line.clear()
	stdout, stderr = clearing{line, stdout}, line
	defer func() {
		if cause := recover(); cause != nil {
			fmt.Fprintf(stderr, "blpmpec: internal error: %v\nThis is a bug; please report it with the lines below.\n%s",
				cause, debug.Stack())
			exit = exitFailure
		}
	}()
	began := false // errors before a command begins are cobra's, about usage
	root := rootCommand(func() { began = true })
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	command, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return exitDone
	case !began:
		fmt.Fprintf(stderr, "blpmpec: %v\nSee `%s --help`.\n", err, command.CommandPath())
		return exitBadInput
	}
	message := strings.Replace(fault.Word(err, flagOf), context.Canceled.Error(), "interrupted", 1)
	message = strings.Replace(message, context.DeadlineExceeded.Error(), "the time limit was reached", 1)
	fmt.Fprintln(stderr, "blpmpec:", summary.Printable(message))
	return statusOf(err)
}

func statusOf(err error) int {
	switch {
	case errors.Is(err, estimate.ErrNotConverged), errors.Is(err, context.Canceled),
		errors.Is(err, context.DeadlineExceeded):
		return exitNotConverged
	case errors.Is(err, fault.ErrInput):
		return exitBadInput
	}
	return exitFailure
}

func rootCommand(begin func()) *cobra.Command {
	root := &cobra.Command{
		Use:   "blpmpec",
		Short: "Estimate demand for differentiated products: the random-coefficients logit (BLP), by MPEC",
		Long: `blpmpec estimates the random-coefficients logit of Berry, Levinsohn and Pakes from market shares.

Exit status: 0 done; 1 a failure of the program or the system; 2 bad usage, model or data;
3 not converged (the result is still printed and saved).`,
		Example: `  blpmpec solve --example dfs
  blpmpec init products.csv > model.toml
  blpmpec solve model.toml --out result.json
  blpmpec counterfactual result.json --merge 1,2`,
		Version:       programVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(*cobra.Command, []string) error {
			begin()
			return fault.Input(kernel.CheckEnv())
		},
	}
	root.SetVersionTemplate("blpmpec {{.Version}} (" + kernel.Name() + " kernels)\n")
	root.AddCommand(initCommand(), checkCommand(), solveCommand(), analyzeCommand(), counterfactualCommand(),
		screenCommand(), reportCommand(), simulateCommand(), montecarloCommand(), collectCommand(), columnsCommand())
	return root
}

func programVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" && info.Main.Version != "(devel)" {
		return cmp.Or(info.Main.Version, "devel")
	}
	return cmp.Or(version, "devel")
}

// oneArgument accepts exactly one argument, and says what it is for.
func oneArgument(what string) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("%s takes one argument, %s, and got %d", command.Name(), what, len(args))
		}
		return nil
	}
}
