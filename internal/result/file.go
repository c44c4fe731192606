package result

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/files"
)

// Paths lists the files.
func (d Data) Paths() (paths []string) {
	d.mapped(func(path string) string {
		paths = append(paths, path)
		return path
	})
	return paths
}

// mapped returns a copy with every path passed through move.
func (d Data) mapped(move func(string) string) Data {
	for _, file := range []**File{&d.Products, &d.Agents, &d.Pairs} {
		if *file != nil {
			*file = &File{move((*file).Path), (*file).SHA256, (*file).Columns}
		}
	}
	if old := d.Respondents; old != nil {
		d.Respondents = map[string]File{}
		for name, file := range old {
			d.Respondents[name] = File{move(file.Path), file.SHA256, file.Columns}
		}
	}
	return d
}

// Write writes the document as JSON, with its paths relative to the folder dir.
func (d *Document) Write(w io.Writer, dir string) error {
	moved := *d
	moved.Data = d.Data.mapped(func(path string) string { return files.Relative(dir, path) })
	moved.Delta = nil // it is nearly all of a large document, and is streamed into its place
	var text bytes.Buffer
	if err := Encode(&text, &moved); err != nil {
		return err
	}
	return spliceDelta(w, text.Bytes(), d.Delta, max(d.threads, 1))
}

// Encode writes JSON in the layout of all the program's documents.
func Encode(w io.Writer, document any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", " ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(document)
}

// spliceDelta writes a document whose delta is null, with these values in its place.
func spliceDelta(w io.Writer, text []byte, delta []float64, threads int) error {
	if slices.ContainsFunc(delta, func(x float64) bool { return !Number(x).Defined() }) {
		return errors.New("a mean utility is not finite")
	}
	const key = "\n \"delta\": " // no string holds a bare line end
	before, after, _ := bytes.Cut(text, []byte(key+"null"))
	if _, err := w.Write(append(slices.Clip(before), key+"["...)); err != nil {
		return err
	}
	err := files.WriteItems(w, len(delta), 1<<12, threads, func(dst []byte, n int) []byte {
		if n > 0 {
			dst = append(dst, ',')
		}
		return strconv.AppendFloat(append(dst, "\n  "...), delta[n], 'g', -1, 64)
	})
	if err != nil {
		return err
	}
	_, err = w.Write(append([]byte("\n ]"), after...))
	return err
}

// Save writes the document to a file, atomically.
func (d *Document) Save(path string) error {
	return files.Write(path, d.Writer(files.Folder(path)))
}

// Writer returns Write for one folder.
func (d *Document) Writer(dir string) func(io.Writer) error {
	return func(w io.Writer) error { return d.Write(w, dir) }
}

// SaveOption is how a result comes to be in a file.
const SaveOption fault.Option = "Result.Save"

// Read opens a saved result.
func Read(path string) (*Document, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fault.Inputf("cannot read the result %s: %w; %s saves one", path, files.Cause(err), SaveOption)
	}
	d, err := parse(data)
	if err != nil {
		return nil, fault.Inputf("%s: %w", path, err)
	}
	d.Data = d.Data.mapped(func(file string) string {
		// Of a result behind a link, the data lie beside the file or else beside the link.
		found := economy.Resolve(files.Folder(path), filepath.FromSlash(file))
		if _, err := os.Stat(found); err == nil {
			return found
		}
		return economy.Resolve(filepath.Dir(path), filepath.FromSlash(file))
	})
	return d, nil
}

func parse(data []byte) (*Document, error) {
	remedy := fault.Errorf("give the file that %s saves", SaveOption)
	if len(data) > 0 && data[0] != '{' { // a shell on Windows redirects into UTF-16
		if text, err := table.DecodeText(data); err == nil {
			data = []byte(text)
		}
	}
	var head struct{ Format float64 }
	switch err := json.Unmarshal(data, &head); {
	case err != nil:
		return nil, fmt.Errorf("this is not a result (%w); %w", err, remedy)
	case head.Format > Format:
		return nil, fmt.Errorf("this result is in format %g, and this release reads up to format %d; upgrade blpmpec",
			head.Format, Format)
	case head.Format != Format:
		return nil, fmt.Errorf("this is not a result, for it has no format; %w", remedy)
	}
	d := &Document{}
	err := json.Unmarshal(data, d)
	if err == nil {
		err = d.check()
	}
	if err != nil {
		return nil, fmt.Errorf("this result is damaged (%w); estimate again", err)
	}
	return d, nil
}

// check guards the sizes that readers of a document rely on.
func (d *Document) check() error {
	if d.Model == nil {
		return errors.New("it has no model")
	}
	if len(d.Delta) == 0 || len(d.Delta) != d.Sample.Products {
		return fmt.Errorf("delta has %d entries for %d products", len(d.Delta), d.Sample.Products)
	}
	square := len(d.Covariance) == len(d.Parameters)
	for _, row := range d.Covariance {
		square = square && len(row) == len(d.Parameters)
	}
	if !square {
		return fmt.Errorf("the covariance is not %d × %[1]d", len(d.Parameters))
	}
	return nil
}
