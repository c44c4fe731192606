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
)

// Write replaces the file at path with what write produces. Whatever fails, the
// path holds either the old file or the whole new one.
func Write(path string, write func(io.Writer) error) error {
	if err := replace(path, write); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, Cause(err))
	}
	return nil
}

func replace(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, err := os.Stat(path)
	if err == nil && !old.Mode().IsRegular() { // a pipe or a device cannot be renamed over
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(write(file), file.Close())
	}
	file, err := createBeside(path)
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	buffered := bufio.NewWriterSize(file, 1<<16)
	steps := []func() error{
		func() error { return write(buffered) }, buffered.Flush, file.Sync, file.Close,
		func() error { return keepMode(file.Name(), old) },
		func() error { return os.Rename(file.Name(), path) },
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

func keepMode(path string, old fs.FileInfo) error {
	if old == nil {
		return nil
	}
	return os.Chmod(path, old.Mode().Perm())
}

// CheckWritable tells, before long work, whether Write can be expected to succeed,
// and refuses a path that is one of the inputs.
func CheckWritable(path string, inputs ...string) error {
	if info, err := os.Stat(path); err == nil {
		for _, input := range inputs {
			if other, err := os.Stat(input); err == nil && os.SameFile(info, other) {
				return fmt.Errorf("cannot write %s: it is an input of this command; choose another name", path)
			}
		}
		if info.IsDir() {
			return fmt.Errorf("cannot write %s: it is a folder; give a file name", path)
		}
		if !info.Mode().IsRegular() {
			return nil
		}
	}
	file, err := createBeside(path)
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
	real := func(folder string) string {
		folder, _ = filepath.Abs(folder) // it fails only without a working folder, and then so does Rel
		if resolved, err := filepath.EvalSymlinks(folder); err == nil {
			return resolved
		}
		return folder
	}
	path = filepath.Join(real(filepath.Dir(path)), filepath.Base(path))
	if rel, err := filepath.Rel(real(dir), path); err == nil {
		path = rel
	}
	return filepath.ToSlash(path)
}
