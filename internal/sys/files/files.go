// Package files writes files atomically.
package files

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
)

// Write replaces the file at path with what write produces. Whatever fails, the path holds
// either the old file or the whole new one, unless the file has hard links, which a rename would
// cut. A symbolic link is followed, a stream is appended to, and a read-only file is refused.
func Write(path string, write func(io.Writer) error) error {
	t, err := writable(path)
	switch {
	case err != nil:
	case t.stream && t.standardStream() != nil: // opened anew, it would have a position of its own
		err = write(t.standardStream())
	case t.stream:
		err = writeInPlace(t.path, os.O_APPEND, write)
	default:
		err = replace(t.path, t.info, write)
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, Cause(err))
	}
	return nil
}

func writeInPlace(path string, flag int, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY|flag, 0)
	if err != nil {
		return err
	}
	return errors.Join(write(file), file.Close())
}

func replace(path string, old fs.FileInfo, write func(io.Writer) error) error {
	file, err := createBeside(path)
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	buffered := bufio.NewWriterSize(file, 1<<16)
	steps := []func() error{
		func() error { return write(buffered) }, buffered.Flush, file.Sync, file.Close,
		func() error { return install(file.Name(), path, old) },
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func createBeside(path string) (*os.File, error) {
	name := filepath.Join(filepath.Dir(path), fmt.Sprintf(".blpmpec-%016x.tmp", rand.Uint64()))
	return os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
}

// install puts a finished file in the place of the old one, if any.
func install(finished, path string, old fs.FileInfo) error {
	if old != nil && hasOtherNames(old) {
		data, err := os.ReadFile(finished)
		if err != nil {
			return err
		}
		return os.WriteFile(path, data, 0)
	}
	if old != nil {
		if err := os.Chmod(finished, old.Mode().Perm()); err != nil {
			return err
		}
	}
	return os.Rename(finished, path)
}

// CheckWritable tells, before long work, whether Write can be expected to succeed,
// and refuses a path that is one of the inputs, or a log of this process.
func CheckWritable(path string, inputs ...string) error {
	t, err := writable(path)
	isInput := func(input string) bool {
		info, err := os.Stat(input)
		return err == nil && t.info != nil && os.SameFile(t.info, info)
	}
	switch {
	case slices.ContainsFunc(inputs, isInput):
		return fmt.Errorf("cannot write %s: it is an input of this command; choose another name", path)
	case err != nil:
		return fmt.Errorf("cannot write %s: %w", path, Cause(err))
	case t.stream:
		return nil
	case t.standardStream() != nil:
		return fmt.Errorf("cannot write %s: this command's output is redirected to it; choose another name", path)
	}
	file, err := createBeside(t.path)
	if err != nil {
		return fmt.Errorf("cannot write %s: %w; create its folder or choose another", path, Cause(err))
	}
	return errors.Join(file.Close(), os.Remove(file.Name()))
}

// Cause strips the operation and path from an error of the file system.
func Cause(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return pathError.Err
	}
	return err
}

// Relative returns path as seen from dir, or absolute if it is on another drive.
func Relative(dir, path string) string {
	if path == "-" {
		return path
	}
	path = filepath.Join(realFolder(filepath.Dir(path)), filepath.Base(path))
	if rel, err := filepath.Rel(realFolder(dir), path); err == nil {
		path = rel
	}
	return filepath.ToSlash(path)
}
