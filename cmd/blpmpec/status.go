package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/term"

	"github.com/blpmpec/blpmpec/internal/estimate"
)

// A statusLine is a line of progress that rewrites itself. It shows only on a
// terminal, and only once a command has run long enough for anyone to wonder.
type statusLine struct {
	terminal *os.File
	last     time.Time
	shown    bool
}

const statusInterval = 100 * time.Millisecond

func newStatusLine(w io.Writer) *statusLine {
	line := &statusLine{last: time.Now()}
	if file, ok := w.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		line.terminal = file
	}
	return line
}

func (l *statusLine) show(format string, args ...any) {
	if l.terminal == nil || time.Since(l.last) < statusInterval {
		return
	}
	l.last, l.shown = time.Now(), true
	l.write(fmt.Sprintf(format, args...))
}

// write pads with spaces, since not every Windows console knows the escape that erases a line.
func (l *statusLine) write(text string) {
	width, _, err := term.GetSize(int(l.terminal.Fd()))
	if err != nil || width < 2 {
		width = 80
	}
	fmt.Fprintf(l.terminal, "\r%-*.*s\r", width-1, width-1, text)
}

func (l *statusLine) clear() {
	if l.shown {
		l.shown = false
		l.write("")
	}
}

func (l *statusLine) showSolve(p estimate.Progress) {
	if p.Markets > 0 {
		l.show("matching the shares: %d of %d markets", p.Matched, p.Markets)
		return
	}
	if p.Starts > 0 {
		l.show("%d of %d starts done", p.Done, p.Starts)
		return
	}
	l.show("step %d, iteration %d: objective %.6g, gradient %.1e, share error %.1e", p.Step, p.Iterations, p.Objective, p.GradientNorm, p.Violation)
}
