package economy

import (
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/blpmpec/blpmpec/internal/fault"
	"github.com/blpmpec/blpmpec/internal/model"
	"github.com/blpmpec/blpmpec/internal/parallel"
	"github.com/blpmpec/blpmpec/internal/table"
)

// Paths locate a model's data files, as the process can open them. "-" is standard input.
type Paths struct {
	Products, Agents string
	Respondents      map[string]string // by the path that a survey gives
}

// PathsOf resolves the paths of a model whose file is in the folder dir.
func PathsOf(spec *model.Spec, dir string) Paths {
	paths := Paths{Resolve(dir, spec.Data.Products), Resolve(dir, spec.Data.Agents), map[string]string{}}
	for _, survey := range spec.Surveys {
		if survey.Respondents != "" {
			paths.Respondents[survey.Respondents] = Resolve(dir, survey.Respondents)
		}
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
	all := []string{p.Products, p.Agents}
	for _, path := range p.Respondents {
		all = append(all, path)
	}
	return all
}

// Load reads a model's data files.
func Load(spec *model.Spec, paths Paths, threads int, stdin io.Reader) (Tables, error) {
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
		return table.Read(path, table.Options{
			Sheet: sheet, Decimal: spec.Data.Decimal, Encoding: spec.Data.Encoding,
			DateOrder: spec.Data.DateOrder, Threads: threads, Stdin: stdin,
		})
	}
	tables := Tables{Respondents: map[string]*table.Table{}}
	err := parallel.Each(threads, 2, func(_, task int) (err error) {
		if task == 0 {
			tables.Products, err = read(paths.Products, spec.Data.Sheet)
		} else {
			tables.Agents, err = read(paths.Agents, spec.Data.AgentsSheet)
		}
		return err
	})
	for _, survey := range spec.Surveys {
		if name := survey.Respondents; name != "" && err == nil {
			tables.Respondents[name], err = read(paths.Respondents[name], "")
		}
	}
	return tables, fault.Input(err)
}
