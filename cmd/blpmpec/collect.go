package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/cmd/blpmpec/internal/shard"
	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/sim/montecarlo"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

type collectFlags struct {
	outputFlags
	dir, products, agents, pairs string
	threads                      int
	warnings                     []string // about the shards
}

func collectCommand() *cobra.Command {
	f := &collectFlags{}
	command := &cobra.Command{
		Use:   "collect DIR",
		Short: "Merge the shards of a montecarlo or of solve --starts",
		Long: `Merge the shards in a folder into the result that the unsharded command gives. If some are
unfinished, name them with the commands that finish them, and exit with status 2.`,
		Example: "  blpmpec collect shards --out result.json",
		Args:    oneArgument("the folder that the shards had as --shard-dir"),
		RunE:    f.run,
	}
	f.register(command)
	flags := command.Flags()
	flags.StringVar(&f.products, "products", "", "product `file`, if it has moved since the starts ran")
	flags.StringVar(&f.pairs, "pairs", "", "`file` of pairs, if it has moved since the starts ran")
	flags.StringVar(&f.agents, "agents", "", "agent `file`, if it has moved since the starts ran")
	flags.IntVar(&f.threads, "threads", 0, threadsUsage)
	return command
}

func (f *collectFlags) run(command *cobra.Command, args []string) error {
	f.dir, f.threads = args[0], shard.Threads(f.threads, os.Getenv)
	folder, err := shard.Read(f.dir)
	if err != nil {
		return err
	}
	if err := f.checkOut(folder.Files()...); err != nil {
		return err
	}
	var common struct {
		Model  *spec.Model
		Design *struct{}
	}
	switch err := json.Unmarshal(folder.Settings, &common); {
	case err != nil || common.Model == nil:
		return damagedJob(f.dir, cmp.Or(err, errors.New("it has no model")))
	case common.Design != nil && f.products+f.agents != "":
		return fault.Inputf("the job in %s simulates its data; leave out --products and --agents", f.dir)
	case folder.Command == "solve":
		return f.collectStarts(command, folder)
	case folder.Command == "montecarlo":
		return f.collectReplications(command, folder)
	}
	return fault.Inputf("%s holds shards of the command %q, which this release cannot merge; upgrade blpmpec",
		f.dir, folder.Command)
}

func damagedJob(dir string, cause error) error {
	return fault.Inputf("the job file in %s is damaged (%w); move it away and run a shard again, which writes it anew",
		dir, cause)
}

func (f *collectFlags) collectReplications(command *cobra.Command, folder *shard.Folder) error {
	var study montecarlo.Study
	runs, err := gather[montecarlo.Replication](command, f, folder, &study, "replication")
	if err != nil {
		return err
	}
	report := study.Report(runs)
	report.Warnings = f.warnings
	return f.deliverReport(command, report)
}

// gather reads a job's settings and all its items, or says how to finish them.
func gather[T any](command *cobra.Command, f *collectFlags, folder *shard.Folder, settings any,
	noun string) ([]T, error) {
	dir := f.dir
	if err := json.Unmarshal(folder.Settings, settings); err != nil {
		return nil, damagedJob(dir, err)
	}
	merge, err := shard.Collect[T](folder)
	if err != nil {
		return nil, err
	}
	if left := merge.Unfinished; len(left) > 0 {
		command.PrintErr(finishingCommands(dir, folder, left))
		return nil, fault.Inputf("%s lacks %d of %s: %s; it has %d of %s. Wait for any that still run, "+
			"or finish them as above", dir,
			len(left), summary.Count(folder.Shards, "shard"), shard.Ranges(left), merge.Done, summary.Count(folder.Items, noun))
	}
	if len(merge.Kernels) > 1 {
		f.warnings = append(f.warnings, "the shards ran on different kernels ("+strings.Join(merge.Kernels, ", ")+
			"), so the last digits may differ from one machine's; set BLPMPEC_KERNEL to use the same everywhere")
	}
	if folder.Version != programVersion() {
		f.warnings = append(f.warnings, "blpmpec "+folder.Version+" ran the shards, and this is "+programVersion())
	}
	return merge.Values, nil
}

// listedShards is the most shards whose commands are written out.
const listedShards = 10

func finishingCommands(dir string, folder *shard.Folder, left []int) string {
	lines := []string{"To finish the job:"}
	if here, _ := os.Getwd(); here != folder.Origin.Dir {
		lines = append(lines, "  cd "+shellWord(folder.Origin.Dir))
		if !filepath.IsAbs(dir) {
			dir = filepath.Join(here, dir)
		}
	}
	start := "  blpmpec"
	for _, word := range slices.Concat(folder.Origin.Args, []string{"--shard-dir", dir}) {
		start += " " + shellWord(word)
	}
	for _, number := range left[:min(len(left), listedShards)] {
		lines = append(lines, fmt.Sprintf("%s --shard %d/%d", start, number, folder.Shards))
	}
	if len(left) > listedShards {
		lines = append(lines, "and likewise for the shards "+shard.Ranges(left[listedShards:])+".")
	}
	if folder.Origin.InArray {
		lines = append(lines, "Or submit the batch script again, with: sbatch --array="+shard.Ranges(folder.Tasks(left)))
	}
	for k, line := range lines {
		lines[k] = summary.Printable(line)
	}
	return strings.Join(lines, "\n") + "\n"
}

// shellWord quotes a word for a POSIX shell, if it needs that.
func shellWord(word string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789+,-./:=@_"
	if word != "" && strings.Trim(word, plain) == "" {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
