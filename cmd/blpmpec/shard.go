package main

import (
	"encoding/json"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/blpmpec/blpmpec/cmd/blpmpec/internal/shard"
	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// shardFlags make a command do one part of its job. Only --shard-dir turns that on,
// so a command that merely runs inside a job array does its whole job.
type shardFlags struct {
	shard, dir string
	place      shard.Place
}

func (f *shardFlags) register(command *cobra.Command, items string) {
	command.Flags().StringVar(&f.shard, "shard", "",
		"run only part `I/N` of the "+items+" (default: the task of a Slurm job array); needs --shard-dir")
	command.Flags().StringVar(&f.dir, "shard-dir", "", "`folder` that the shards share, and that collect merges")
}

// locate finds which shard to run, and reports whether the command is one.
func (f *shardFlags) locate(command *cobra.Command) (sharded bool, err error) {
	switch changed := command.Flags().Changed; {
	case !changed("shard") && !changed("shard-dir"):
		return false, nil
	case f.dir == "":
		return false, fault.Inputf("a shard needs --shard-dir DIR, the folder that the shards share")
	case changed("json") || changed("out"):
		return false, fault.Inputf("a shard has no result of its own; give --json and --out to `blpmpec collect %s`",
			shellWord(f.dir))
	}
	f.place, err = shard.Locate(f.shard, os.Getenv)
	return true, err
}

// A shardedJob is work that splits into items.
type shardedJob struct {
	items    int
	noun     string
	settings any // all that the items depend on
	data     any // where the input files are, if any
	work     shard.Work
}

// runShard does what is left of the shard, and says how far it got.
func (f *shardFlags) runShard(command *cobra.Command, job shardedJob) error {
	s, err := f.open(command, job)
	if err != nil {
		return err
	}
	before, all := s.Progress()
	err = s.Run(command.Context(), job.work)
	done, _ := s.Progress()
	if err != nil {
		return fmt.Errorf("shard %s stopped with %d of %s saved (%w); the same command goes on from there",
			s, done, summary.Count(all, job.noun), err)
	}
	_, err = fmt.Fprintf(command.OutOrStdout(),
		"Shard %s is finished: %s, %d from earlier runs. Merge the shards with: blpmpec collect %s\n",
		s, summary.Count(all, job.noun), before, shellWord(f.dir))
	return err
}

func (f *shardFlags) open(command *cobra.Command, job shardedJob) (s *shard.Shard, err error) {
	record := shard.Job{Command: command.Name(), Version: programVersion(), Items: job.items}
	if record.Settings, err = json.Marshal(job.settings); err != nil {
		return nil, err
	}
	if record.Origin.Data, err = json.Marshal(job.data); err != nil {
		return nil, err
	}
	if record.Origin.Dir, err = os.Getwd(); err != nil {
		return nil, err
	}
	record.Origin.Args = append([]string{command.Name()}, command.Flags().Args()...)
	command.Flags().Visit(func(flag *pflag.Flag) {
		if flag.Name != "shard" && flag.Name != "shard-dir" && flag.Name != "time-limit" {
			record.Origin.Args = append(record.Origin.Args, "--"+flag.Name+"="+flag.Value.String())
		}
	})
	return shard.Open(f.dir, record, f.place)
}
