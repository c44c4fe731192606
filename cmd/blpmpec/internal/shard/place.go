package shard

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// maxShards is above the largest array that Slurm allows.
const maxShards = 10_000_000

// A Layout says how many shards a job has, and which task of a job array runs each.
type Layout struct {
	Shards    int `json:"shards"`
	FirstTask int `json:"first_task"`
	TaskStep  int `json:"task_step"`
}

// A Place is the shard that a process is asked to run.
type Place struct {
	task    int
	layout  Layout // with no shards if the tasks of the array are unevenly spaced
	inArray bool
}

// Locate reads a place from text such as "3/8" or, if that is empty, from the
// variables of a Slurm job array.
func Locate(text string, getenv func(string) string) (Place, error) {
	if text == "" {
		return arrayPlace(getenv)
	}
	before, after, _ := strings.Cut(text, "/")
	number, badNumber := strconv.Atoi(before)
	count, badCount := strconv.Atoi(after)
	if badNumber != nil || badCount != nil || number < 1 || number > count || count > maxShards {
		return Place{}, fault.Inputf("--shard is %q, but must be I/N with I from 1 to N, such as 3/8, and N at most %d",
			text, maxShards)
	}
	return Place{task: number, layout: Layout{count, 1, 1}}, nil
}

func arrayPlace(getenv func(string) string) (Place, error) {
	const prefix = "SLURM_ARRAY_TASK_"
	if getenv(prefix+"ID") == "" {
		return Place{}, fault.Inputf("--shard-dir needs --shard I/N, or a Slurm job array to take the shard from; " +
			"--shard 1/1 runs the whole job with checkpoints")
	}
	values := map[string]int{}
	for _, name := range []string{"ID", "MIN", "MAX", "STEP", "COUNT"} {
		value, err := strconv.Atoi(getenv(prefix + name))
		if err != nil || value < 0 || value > maxShards {
			return Place{}, fault.Inputf("%s is %q, which is not from a Slurm job array; pass --shard I/N",
				prefix+name, getenv(prefix+name))
		}
		values[name] = value
	}
	layout := Layout{values["COUNT"], values["MIN"], max(1, values["STEP"])}
	if layout.task(layout.Shards) != values["MAX"] {
		layout.Shards = 0
	}
	return Place{values["ID"], layout, true}, nil
}

// numberIn returns the place's shard, from 1, in a folder's layout. The variables
// of an array that reruns a few tasks describe those alone, so the folder prevails.
func (p Place) numberIn(l Layout) (int, error) {
	number := (p.task-l.FirstTask)/l.TaskStep + 1
	switch {
	case !p.inArray && p.layout.Shards != l.Shards:
		return 0, fmt.Errorf("its job is split into %d shards, not %d; pass --shard I/%[1]d, or choose another folder",
			l.Shards, p.layout.Shards)
	case !p.inArray:
		return p.task, nil
	case l.Shards == 0:
		return 0, fmt.Errorf("the array that begins a job must be a range, such as --array=1-8; submit one, " +
			"or pass --shard I/N")
	case number < 1 || number > l.Shards || l.task(number) != p.task:
		return 0, fmt.Errorf("its job has the array tasks %d-%d:%d, and this is task %d; submit those, "+
			"or choose another folder",
			l.FirstTask, l.task(l.Shards), l.TaskStep, p.task)
	}
	return number, nil
}

func (l Layout) task(number int) int { return l.FirstTask + (number-1)*l.TaskStep }

// Tasks returns the array task of each of the numbered shards.
func (l Layout) Tasks(numbers []int) []int {
	var tasks []int
	for _, number := range numbers {
		tasks = append(tasks, l.task(number))
	}
	return tasks
}

// Ranges writes ascending numbers as sbatch --array takes them, such as 1-3,7.
func Ranges(numbers []int) string {
	var parts []string
	for i := 0; i < len(numbers); i++ {
		first := i
		for i+1 < len(numbers) && numbers[i+1] == numbers[i]+1 {
			i++
		}
		parts = append(parts, strconv.Itoa(numbers[first]))
		if i > first {
			parts[len(parts)-1] += "-" + strconv.Itoa(numbers[i])
		}
	}
	return strings.Join(parts, ",")
}

// Threads returns the requested threads or, if that is 0, the CPUs that Slurm granted,
// or 0 outside Slurm. Not every cluster confines a job to its CPUs.
func Threads(requested int, getenv func(string) string) int {
	granted, _ := strconv.Atoi(cmp.Or(getenv("SLURM_CPUS_PER_TASK"), getenv("SLURM_CPUS_ON_NODE")))
	return cmp.Or(requested, max(0, granted))
}
