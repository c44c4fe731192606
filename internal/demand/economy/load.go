package economy

import (
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/datafile"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// Paths locate a model's data files, as the process can open them. "-" is standard input.
type Paths struct {
	Products, Agents, Pairs string
	Respondents             map[string]string // by the path that a survey gives
}

// PathsOf resolves the paths of a model whose file is in the folder dir.
func PathsOf(model *spec.Model, dir string) Paths {
	data := model.Data
	paths := Paths{Resolve(dir, data.Products), Resolve(dir, data.Agents), Resolve(dir, data.Pairs), map[string]string{}}
	for _, name := range NeedsOf(model).Respondents {
		paths.Respondents[name] = Resolve(dir, name)
	}
	return paths
}

// Resolve reads a path as relative to dir. One written on Windows works everywhere.
func Resolve(dir, path string) string {
	if path == "" || path == "-" || filepath.IsAbs(path) {
		return path
	}
	if real, err := filepath.EvalSymlinks(dir); err == nil && strings.HasPrefix(path, "..") {
		dir = real // ".." leaves the folder itself, not the link to it
	}
	if _, err := os.Stat(filepath.Join(dir, path)); err != nil {
		path = strings.ReplaceAll(path, `\`, "/")
	}
	return filepath.Join(dir, path)
}

// All lists the paths.
func (p Paths) All() []string {
	all := []string{p.Products, p.Agents, p.Pairs}
	for _, path := range p.Respondents {
		all = append(all, path)
	}
	return all
}

// Load reads a model's data files.
func Load(model *spec.Model, paths Paths, threads int, stdin io.Reader) (Tables, error) {
	return LoadWith(model, paths, table.Options{Threads: threads, Stdin: stdin})
}

// LoadWith is Load with any of the options that a model does not set.
func LoadWith(model *spec.Model, paths Paths, opt table.Options) (Tables, error) {
	opt.Decimal, opt.Encoding, opt.DateOrder = model.Data.Decimal, model.Data.Encoding, model.Data.DateOrder
	switch {
	case paths.Products == "":
		return Tables{}, fault.Inputf("the model names no product file; set products under [data], or pass --products FILE")
	case paths.Products == "-" && paths.Agents == "-":
		return Tables{}, fault.Inputf("products and agents cannot both be read from standard input; give a file for one")
	}
	read := func(path, sheet string) (*table.Table, error) {
		if path == "" {
			return nil, nil
		}
		own := opt
		own.Sheet = sheet
		return datafile.Read(path, own)
	}
	tables := Tables{Respondents: map[string]*table.Table{}}
	err := parallel.Each(opt.Threads, 2, func(_, task int) (err error) {
		if task == 0 {
			tables.Products, err = read(paths.Products, model.Data.Sheet)
		} else {
			tables.Agents, err = read(paths.Agents, model.Data.AgentsSheet)
		}
		return err
	})
	opt.Wanted = nil // the other files are made for the model
	if err == nil {
		tables.Pairs, err = read(paths.Pairs, "")
	}
	for _, name := range NeedsOf(model).Respondents {
		if _, wanted := paths.Respondents[name]; wanted && err == nil {
			tables.Respondents[name], err = read(paths.Respondents[name], "")
		}
	}
	return tables, fault.Input(err)
}
