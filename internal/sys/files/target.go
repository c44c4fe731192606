package files

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// A target is what a path leads to, past any symbolic links.
type target struct {
	path   string
	info   fs.FileInfo // nil if nothing is there yet
	stream bool        // a pipe, a device or an open descriptor, which is appended to
}

// descriptor matches the names of a process's open files. Such a name may be a link to an
// ordinary file, such as a log that the shell opened, and then that file is not ours to replace.
var descriptor = regexp.MustCompile(`^/dev/(stdin|stdout|stderr|fd/\d+)$|^/proc/.*/fd/\d+$`)

// follow also follows a link to a file that does not exist yet.
func follow(path string) (target, error) {
	const maxLinks = 40
	for range maxLinks {
		folder, name := filepath.Split(path)
		path = filepath.Join(realFolder(folder), name)
		if descriptor.MatchString(path) {
			info, err := os.Stat(path)
			return target{path, info, true}, err
		}
		next, err := os.Readlink(path)
		if err != nil {
			info, _ := os.Stat(path) // any fault but absence comes up again on writing
			return target{path, info, info != nil && !info.Mode().IsRegular()}, nil
		}
		if !filepath.IsAbs(next) {
			next = filepath.Dir(path) + string(filepath.Separator) + next
		}
		path = next
	}
	return target{}, errors.New("its links go round in a circle")
}

// realFolder returns the absolute name of a folder, free of links if it exists.
func realFolder(folder string) string {
	resolve := func() {
		if resolved, err := filepath.EvalSymlinks(folder); err == nil {
			folder = resolved
		}
	}
	resolve() // before Abs, which takes "link/.." for "."
	here, err := os.Getwd()
	if err == nil && strings.HasPrefix(folder, "..") {
		folder = here + string(filepath.Separator) + folder
	} else if absolute, err := filepath.Abs(folder); err == nil {
		folder = absolute
	}
	resolve()
	return folder
}

// Folder returns the folder that really holds a file, or the working folder for a stream.
func Folder(path string) string {
	t, err := follow(path)
	if err != nil || t.stream {
		return "."
	}
	if info, err := os.Lstat(path); err != nil || info.Mode()&fs.ModeSymlink == 0 {
		return filepath.Dir(path) // as the user spells it
	}
	return filepath.Dir(t.path)
}

// writable follows a path, and refuses what must not be written.
func writable(path string) (target, error) {
	t, err := follow(path)
	switch {
	case err != nil:
		return t, err
	case t.info != nil && t.info.IsDir(), path != "" && os.IsPathSeparator(path[len(path)-1]):
		return t, errors.New("it is a folder; give a file name")
	case t.info == nil || t.stream:
		return t, nil
	}
	// A rename asks only the folder's permission, so the file's own is tested here.
	file, err := os.OpenFile(t.path, os.O_WRONLY, 0)
	if err == nil {
		err = file.Close()
	}
	if errors.Is(err, fs.ErrPermission) || t.info.Mode().Perm()&0o222 == 0 {
		return t, errors.New("it is read-only; choose another name, or make it writable")
	}
	return t, err
}

// standardStream returns standard output or error if the target is that, or else nil.
func (t target) standardStream() *os.File {
	for _, file := range []*os.File{os.Stdout, os.Stderr} {
		if info, err := file.Stat(); err == nil && t.info != nil && os.SameFile(t.info, info) {
			return file
		}
	}
	return nil
}
