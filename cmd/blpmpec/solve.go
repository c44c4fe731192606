package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/files"
)

const (
	solverUsage        = "mpec, nfp (the nested fixed point), fullspace (an interior-point method) or nlopt"
	maxIterationsUsage = "iterations allowed in each GMM step (default 500; 2000 for nlopt)"
	timeLimitUsage     = "stop after this long: 90s, 5m, 2h, or a number of seconds"
)

type solveFlags struct {
	inputFlags
	outputFlags
	shards    shardFlags
	options   estimate.Options
	timeLimit timeLimit
	startFrom string
}

func solveCommand() *cobra.Command {
	f := &solveFlags{}
	command := &cobra.Command{
		Use:   "solve MODEL",
		Short: "Estimate a model",
		Long: `Estimate the model in a TOML file and print a table. Ctrl-C and --time-limit stop the search
with the best point so far, and exit status 3.`,
		Example: `  blpmpec solve model.toml --out result.json
  blpmpec solve model.toml --starts 50
  blpmpec solve richer.toml --start-from result.json
  blpmpec solve model.toml --starts 1000 --shard 1/8 --shard-dir shards
  blpmpec solve --example dfs --markets 200 --solver nfp`,
		RunE: f.run,
	}
	f.inputFlags.register(command)
	f.outputFlags.register(command)
	f.shards.register(command, "starts")
	flags := command.Flags()
	flags.StringVar(&f.options.Solver, "solver", "mpec", solverUsage)
	flags.StringVar(&f.options.Derivatives, "derivatives", "fused", "fused (hand-written kernels) or autodiff")
	flags.BoolVar(&f.options.Evaluate, "evaluate", false,
		"report the first step's objective at the starting values, with no search")
	flags.IntVar(&f.options.Starts, "starts", 1, "starting points: the model's own, then random ones")
	flags.StringVar(&f.startFrom, "start-from", "", "start from the estimates in this saved `result`, matched by name")
	flags.IntVar(&f.options.MaxIterations, "max-iterations", 0, maxIterationsUsage)
	flags.Var(&f.timeLimit, "time-limit", timeLimitUsage)
	flags.BoolVar(&f.options.CheckIntegration, "check-integration", false,
		"estimate again on a finer rule and report how far the estimates move")
	return command
}

func (f *solveFlags) run(command *cobra.Command, args []string) error {
	began := time.Now()
	ctx, cancel := f.timeLimit.apply(command.Context())
	defer cancel()
	command.SetContext(ctx)
	sharded, err := f.checkUsage(command)
	if err != nil {
		return err
	}
	if f.startFrom != "" {
		earlier, err := result.Read(f.startFrom)
		if err != nil {
			return fault.Inputf("--start-from: %w", err)
		}
		f.options.StartFrom = earlier.Estimates()
	}
	in, err := f.read(command, args, f.outputFlags)
	if err != nil {
		return err
	}
	read := time.Now()
	f.options.Threads, f.options.Seed = f.threads, f.seed
	estimator, err := in.estimator(command, f.options)
	if err != nil {
		return err
	}
	if sharded {
		return f.searchShard(command, in, estimator)
	}
	prepared := time.Now()
	doc, err := estimator.Run(ctx)
	if doc == nil {
		printWarnings(command, estimator.Warnings())
		return err
	}
	in.annotate(doc)
	doc.Timing["read"], doc.Timing["prepare"] = read.Sub(began).Seconds(), prepared.Sub(read).Seconds()
	doc.Timing["total"] = time.Since(began).Seconds()
	return f.deliverResult(command, doc)
}

func (f *solveFlags) checkUsage(command *cobra.Command) (sharded bool, err error) {
	if f.options.Starts == 0 || f.options.MaxIterations == 0 && command.Flags().Changed("max-iterations") {
		return false, fault.Inputf("--starts and --max-iterations must be at least 1; " +
			"--evaluate reports the starting values with no search")
	}
	sharded, err = f.shards.locate(command)
	if sharded && f.options.Starts == 1 {
		return false, fault.Inputf("shards divide the starts, so they need --starts N with N above 1")
	}
	return sharded, err
}

func (f *outputFlags) deliverResult(command *cobra.Command, doc *result.Document) error {
	err := f.deliver(command, doc.Writer(files.Folder(f.out)), doc.Writer("."), text(summary.Result(doc)))
	printWarnings(command, doc.Warnings)
	if err != nil || doc.Converged || doc.Evaluated {
		return err
	}
	return fmt.Errorf("%w: %s", estimate.ErrNotConverged, doc.Reason)
}

// A timeLimit is a flag that takes a duration or a bare number of seconds.
type timeLimit time.Duration

func (t *timeLimit) Set(text string) error {
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	limit, err := time.ParseDuration(text)
	if err != nil || limit <= 0 {
		return errors.New("give a positive time, such as 90s, 5m or 2h")
	}
	*t = timeLimit(limit)
	return nil
}

func (t *timeLimit) Type() string { return "time" }

func (t *timeLimit) String() string {
	if *t == 0 {
		return ""
	}
	return time.Duration(*t).String()
}

func (t *timeLimit) apply(ctx context.Context) (context.Context, context.CancelFunc) {
	if *t == 0 {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, time.Duration(*t))
}
