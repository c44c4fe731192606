package main

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/cmd/blpmpec/internal/shard"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/files"
)

// A startsJob is a `solve --starts` in shards. It knows its data by their hashes,
// since each node may have its own copy.
type startsJob struct {
	Model            *spec.Model       `json:"model"`
	Design           *result.Design    `json:"design,omitzero"`
	Hashes           map[string]string `json:"sha256,omitempty"`
	Solver           string            `json:"solver"`
	Derivatives      string            `json:"derivatives"`
	Seed             uint64            `json:"seed"`
	MaxIterations    int               `json:"max_iterations,omitzero"`
	CheckIntegration bool              `json:"check_integration,omitzero"`
}

const respondentsRole = "respondents "

// rulesKey stands among a job's paths. The first release wrote none, and read some files by other rules.
const rulesKey = "rules"

// filesByRole lists the files of a model's data.
func filesByRole(data result.Data) map[string]result.File {
	roles := map[string]result.File{}
	single := map[string]*result.File{"products": data.Products, "agents": data.Agents, "pairs": data.Pairs}
	for role, file := range single {
		if file != nil {
			roles[role] = *file
		}
	}
	for name, file := range data.Respondents {
		roles[respondentsRole+name] = file
	}
	return roles
}

// searchShard runs a shard's starts through the first GMM step. The rest is left to collect.
func (f *solveFlags) searchShard(command *cobra.Command, in *input, estimator *estimate.Estimator) error {
	var source result.Document
	in.annotate(&source)
	o, paths := f.options, map[string]string{rulesKey: "2"}
	model := *in.model
	model.Parameters = estimator.Set.Spec.Parameters // with the starts of --start-from
	job := startsJob{
		&model, source.Data.Design, map[string]string{}, o.Solver, o.Derivatives, o.Seed, o.MaxIterations,
		o.CheckIntegration,
	}
	for role, file := range filesByRole(source.Data) {
		job.Hashes[role], paths[role] = file.SHA256, files.Relative(f.shards.dir, file.Path)
	}
	printWarnings(command, estimator.Warnings())
	return f.shards.runShard(command, shardedJob{o.Starts, "start", job, paths,
		func(ctx context.Context, indices []int, record func(int, any) error) error {
			_, err := estimator.Search(ctx, indices, func(start estimate.Start) error { return record(start.Index, start) })
			return err
		},
	})
}

// collectStarts estimates the model from the best start of all shards.
func (f *collectFlags) collectStarts(command *cobra.Command, folder *shard.Folder) error {
	var job startsJob
	starts, err := gather[estimate.Start](command, f, folder, &job, "start")
	if err != nil {
		return err
	}
	in, err := f.reread(command, folder, job)
	if err != nil {
		return err
	}
	estimator, err := in.estimator(command, estimate.Options{
		Solver: job.Solver, Derivatives: job.Derivatives, Starts: len(starts), Seed: job.Seed, Threads: f.threads,
		MaxIterations: job.MaxIterations, CheckIntegration: job.CheckIntegration,
	})
	if err != nil {
		return err
	}
	misfit := func(s estimate.Start) bool { return s.Theta != nil && len(s.Theta) != len(estimator.Set.Params) }
	if slices.ContainsFunc(starts, misfit) {
		return fault.Inputf("the starts in %s do not fit the model's parameters; collect with blpmpec %s, which ran them",
			f.dir, folder.Version)
	}
	doc, err := estimator.Finish(command.Context(), starts)
	if doc == nil {
		printWarnings(command, estimator.Warnings())
		return err
	}
	in.annotate(doc)
	doc.Warnings = append(doc.Warnings, f.warnings...)
	return f.deliverResult(command, doc)
}

// reread returns the data that the shards read, and refuses any other.
func (f *collectFlags) reread(command *cobra.Command, folder *shard.Folder, job startsJob) (*input, error) {
	if job.Design != nil {
		sample, err := simulated(command, *job.Design)
		if err != nil {
			return nil, err
		}
		return &input{model: job.Model, tables: sample.Tables, annotate: sample.Annotate}, nil
	}
	var saved map[string]string
	if err := json.Unmarshal(folder.Origin.Data, &saved); err != nil {
		return nil, damagedJob(f.dir, err)
	}
	paths, lenient := f.dataPaths(saved, job.Model), saved[rulesKey] == ""
	if err := f.checkOut(paths.All()...); err != nil {
		return nil, err
	}
	tables, err := load(command, job.Model, paths, table.Options{Threads: f.threads, Lenient: lenient})
	if err != nil {
		return nil, fault.Inputf("%w (if the data have moved since the shards ran, pass --products and --agents)", err)
	}
	data := result.DataOf(paths, tables)
	found := filesByRole(data)
	for _, role := range slices.Sorted(maps.Keys(found)) {
		if found[role].SHA256 != job.Hashes[role] {
			return nil, fault.Inputf("%s is not the file of %s that the shards read; restore that file, "+
				"or run the shards again in another folder", found[role].Path, role)
		}
	}
	if lenient { // with no checksums by column, later commands read the files by the same rules
		return &input{job.Model, tables, func(doc *result.Document) { doc.Data = data }}, nil
	}
	return &input{job.Model, tables, func(doc *result.Document) { doc.SetData(data, tables) }}, nil
}

func (f *collectFlags) dataPaths(saved map[string]string, model *spec.Model) economy.Paths {
	locate := func(role string) string { return economy.Resolve(f.dir, filepath.FromSlash(saved[role])) }
	paths := economy.PathsOf(model, f.dir)
	paths.Products, paths.Agents = cmp.Or(f.products, locate("products")), cmp.Or(f.agents, locate("agents"))
	paths.Pairs = cmp.Or(f.pairs, locate("pairs"))
	for name := range paths.Respondents {
		paths.Respondents[name] = locate(respondentsRole + name)
	}
	return paths
}
