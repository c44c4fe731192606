package main

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/cmd/blpmpec/internal/shard"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/sim/montecarlo"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

const threadsUsage = "threads to use (default: every core, or the CPUs that Slurm granted); results do not depend on it"

type montecarloFlags struct {
	designFlags
	outputFlags
	shards    shardFlags
	study     montecarlo.Settings
	model     string
	threads   int
	timeLimit timeLimit
}

func montecarloCommand() *cobra.Command {
	f := &montecarloFlags{}
	command := &cobra.Command{
		Use:   "montecarlo DESIGN",
		Short: "Estimate many samples of a built-in design: bias, RMSE and coverage",
		Long: `Simulate and estimate a built-in design many times, and compare the estimates with the truth.
Ctrl-C and --time-limit stop with a report of what is done, and exit status 3.
The designs are ` + strings.Join(designs.Names(), ", ") + ".",
		Example: `  blpmpec montecarlo oligopoly --replications 500
  blpmpec montecarlo oligopoly --replications 500 --shard 1/4 --shard-dir shards`,
		Args: oneArgument("the name of a design"),
		RunE: f.run,
	}
	f.designFlags.register(command, productCountUsage)
	f.outputFlags.register(command)
	f.shards.register(command, "replications")
	flags := command.Flags()
	flags.IntVar(&f.study.Replications, "replications", 100, "samples to simulate and estimate")
	flags.StringVar(&f.model, "model", "",
		"estimate with this model `file` in place of the design's; its [data] paths are ignored")
	flags.StringVar(&f.study.Solver, "solver", "mpec", solverUsage)
	flags.IntVar(&f.study.Starts, "starts", 1, "starting points in each replication")
	flags.IntVar(&f.study.MaxIterations, "max-iterations", 0, maxIterationsUsage)
	flags.IntVar(&f.threads, "threads", 0, threadsUsage)
	flags.Var(&f.timeLimit, "time-limit", timeLimitUsage)
	return command
}

func (f *montecarloFlags) run(command *cobra.Command, args []string) error {
	began := time.Now()
	ctx, cancel := f.timeLimit.apply(command.Context())
	defer cancel()
	command.SetContext(ctx)
	sharded, err := f.shards.locate(command)
	if err != nil {
		return err
	}
	f.threads = shard.Threads(f.threads, os.Getenv)
	study, err := f.prepare(command, args[0])
	if err != nil {
		return err
	}
	work := func(ctx context.Context, indices []int, record func(int, any) error) error {
		done, failed := 0, 0
		status(command).count("replications", 0, len(indices), "")
		return study.Run(ctx, indices, f.threads, func(r montecarlo.Replication) error {
			done++
			if r.Failure != "" {
				failed++
			}
			status(command).count("replications", done, len(indices), fmt.Sprintf(", %d failed", failed))
			return record(r.Index, r)
		})
	}
	if sharded {
		return f.shards.runShard(command, shardedJob{study.Replications, "replication", study, nil, work})
	}
	indices, runs := make([]int, study.Replications), []montecarlo.Replication{}
	for k := range indices {
		indices[k] = k
	}
	stopped := work(ctx, indices, func(_ int, r any) error {
		runs = append(runs, r.(montecarlo.Replication))
		return nil
	})
	report := study.Report(runs)
	report.Timing["total"] = time.Since(began).Seconds()
	if err := f.deliverReport(command, report); err != nil || stopped == nil {
		return err
	}
	return fmt.Errorf("stopped after %d of %d replications (%w); with --shard 1/1 --shard-dir DIR a run can be resumed",
		len(runs), len(indices), stopped)
}

func (f *montecarloFlags) prepare(command *cobra.Command, design string) (study *montecarlo.Study, err error) {
	if f.study.Starts == 0 || f.study.MaxIterations == 0 && command.Flags().Changed("max-iterations") {
		return nil, fault.Inputf("--starts and --max-iterations must be at least 1")
	}
	if f.study.Design, err = f.settings(command, design); err != nil {
		return nil, err
	}
	if command.Flags().Changed("model") {
		if f.study.Model, err = spec.Read(f.model); err != nil {
			return nil, err
		}
		f.study.Model.Data.Products, f.study.Model.Data.Agents = "", ""
	}
	if err := f.checkOut(f.model); err != nil {
		return nil, err
	}
	return montecarlo.New(f.study, f.threads)
}

func (f *outputFlags) deliverReport(command *cobra.Command, report *montecarlo.Report) error {
	err := f.deliver(command, report.WriteJSON, report.WriteJSON, text(report.Text()))
	printWarnings(command, report.Warnings)
	failed := report.Done - report.Converged
	if err != nil || failed == 0 {
		return err
	}
	if failed == report.Settings.Replications {
		return fmt.Errorf("%w: every replication failed, the first because %s",
			estimate.ErrNotConverged, report.Runs[0].Reason)
	}
	printWarnings(command, []string{
		fmt.Sprintf("%d of %d replications failed; the report counts them by cause", failed, report.Done),
	})
	return nil
}
