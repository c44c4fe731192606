package main

import (
	"errors"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/files"
)

// formatEndings name a format, which a file under that ending must then have.
var formatEndings = strings.Fields(`.csv .tsv .tab .txt .text .json .jsonl .toml .yaml .yml .xml .md .markdown .tex
	.html .htm .pdf .doc .docx .rtf .odt .pptx .xls .xlsx .xlsm .xlsb .ods .parquet .pq .feather .arrow .dta .sav
	.sas7bdat .rds .rda .rdata .mat .pkl .pickle .npy .npz .h5 .db .sqlite .png .svg .jpg .jpeg .zip .gz .bz2 .xz
	.zst .tar`)

func endingOf(path string) string { return strings.ToLower(filepath.Ext(path)) }

// checkOut refuses an --out before the work, not after it. The first of the endings that can be
// written is the format of a name that says none. Only CSV never goes under an unknown ending,
// since programs choose how to read a table by that.
func checkOut(path string, endings []string, inputs ...string) error {
	switch path {
	case "":
		return nil
	case "-":
		return fault.Inputf("--out takes a file, not -; leave it out to print, or give /dev/stdout")
	}
	if err := files.CheckWritable(path, inputs...); err != nil {
		return fault.Input(err)
	}
	ending := endingOf(path)
	binding := slices.Contains(formatEndings, ending) || ending != "" && endings[0] == ".csv"
	if binding && !slices.Contains(endings, ending) {
		return fault.Inputf("cannot write %s: this output cannot be a %s file; end the name in %s",
			path, ending, strings.Join(endings, " or "))
	}
	return nil
}

// A writer writes one form of a command's output.
type writer = func(io.Writer) error

func text(s string) writer {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, s)
		return err
	}
}

// outputFlags say where a command's document goes.
type outputFlags struct {
	json bool
	out  string
}

func (f *outputFlags) register(command *cobra.Command) {
	command.Flags().BoolVar(&f.json, "json", false, "print the result document in place of the table")
	command.Flags().StringVar(&f.out, "out", "", "save the result document in this JSON `file`")
}

func (f *outputFlags) checkOut(inputs ...string) error {
	return checkOut(f.out, []string{".json"}, inputs...)
}

// deliver saves and prints, each even if the other fails.
func (f *outputFlags) deliver(command *cobra.Command, saved, asJSON, plain writer) (saving error) {
	if f.out != "" {
		status(command).clear() // the file may be the terminal
		saving = files.Write(f.out, saved)
	}
	if f.json {
		plain = asJSON
	}
	return errors.Join(saving, plain(command.OutOrStdout()))
}
