package client

import (
	_ "embed"
	"fmt"
	"html"
	"io"
	"strings"

	"github.com/blpmpec/blpmpec/internal/render/summary"
)

//go:embed page.css
var styles string

// The policy forbids scripts and every request, whatever the page holds.
const head = `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
`

// A page is HTML in the making.
type page struct {
	strings.Builder
	level string // the name of the intervals
}

// put writes markup, with each argument that is text escaped.
func (p *page) put(markup string, args ...any) {
	for k, arg := range args {
		if text, ok := arg.(string); ok {
			args[k] = html.EscapeString(summary.Printable(text))
		}
	}
	fmt.Fprintf(p, markup+"\n", args...)
}

func (p *page) list(items []string) {
	p.put("<ul>")
	for _, item := range items {
		p.put("<li>%s</li>", item)
	}
	p.put("</ul>")
}

// WriteHTML writes one file that needs no other.
func (c *Case) WriteHTML(w io.Writer) error {
	r, p := c.compose(), &page{level: c.level()}
	p.WriteString(head + "<style>\n" + styles + "</style>\n")
	p.put("<title>%s</title>\n</head>\n<body>\n<h1>%[1]s</h1>", r.title)
	p.opening(r)
	for _, s := range r.sections {
		p.put("<section><h2>%s</h2>\n<p>%s</p>", s.heading, s.text)
		for _, c := range s.charts {
			p.chart(c)
		}
		p.table(s.table)
		p.put("</section>")
	}
	if r.notes != nil {
		p.put(`<h3>Technical notes</h3>`)
		p.list(r.notes)
	}
	p.put("</body>\n</html>")
	_, err := io.WriteString(w, p.String())
	return err
}

func (p *page) opening(r *report) {
	if r.alarm != "" {
		p.put(`<p class="alarm">%s</p>`, r.alarm)
	}
	p.put(`<p class="headline">%s</p>`, r.finding[0])
	for _, sentence := range r.finding[1:] {
		p.put("<p>%s</p>", sentence)
	}
	p.put(`<div class="keys">`)
	for _, key := range r.keys {
		p.put(`<div><span>%s</span><strong>%s</strong>`, key.label, key.text())
		if key.uncertain() {
			p.put(`<small>%s</small>`, key.span())
		}
		p.put("</div>")
	}
	p.put("</div>\n<h3>The scenario</h3>\n<p>%s The analysis covers %s.</p>", strings.Join(r.question, " "), r.scope)
	p.put("<h3>How far to trust it</h3>")
	p.list(r.doubts)
}

// chart draws each bar in an SVG of its own, measured in percentages, so that the words beside it are
// the page's and keep their size on a phone.
func (p *page) chart(c chart) {
	low, high, uncertain := 0.0, max(c.mark, c.full, negligible), false
	for _, b := range c.bars {
		low, high = min(low, b.value), max(high, b.value)
		if b.uncertain() {
			low, high, uncertain = min(low, b.lower), max(high, b.upper), true
		}
	}
	at := func(x float64) float64 { return 1 + 98*(x-low)/(high-low) }
	const upright = `<line class="%s" x1="%.2f%%" x2="%.2[2]f%%" y1="%d%%" y2="%d%%"/>`
	p.put("<figure><h3>%s</h3>", c.title)
	for _, b := range c.bars {
		p.put(`<div class="bar"><span>%s</span><svg role="img" aria-label="%[1]s: %s">`, b.label, b.text())
		from, to := at(min(b.value, 0)), at(max(b.value, 0))
		p.put(`<rect class="%s" x="%.2f%%" width="%.2f%%" y="20%%" height="60%%"/>`, string(b.tone), from, to-from)
		p.put(upright, "zero", at(0), 0, 100)
		if c.mark != 0 {
			p.put(upright, "mark", at(c.mark), 0, 100)
		}
		if b.uncertain() {
			p.put(`<line class="interval" x1="%.2f%%" x2="%.2f%%" y1="50%%" y2="50%%"/>`, at(b.lower), at(b.upper))
			p.put(upright, "interval", at(b.lower), 36, 64)
			p.put(upright, "interval", at(b.upper), 36, 64)
		}
		p.put(`</svg><span><b>%s</b> <small>%s</small></span></div>`, b.text(), b.span())
	}
	if uncertain {
		c.caption += " Each thin line is a " + p.level + "."
	}
	p.put("<figcaption>%s</figcaption></figure>", strings.TrimSpace(c.caption))
}

func (p *page) table(rows [][]string) {
	if rows == nil {
		return
	}
	p.put(`<div class="scroll"><table>` + "\n<thead><tr>")
	for _, heading := range rows[0] {
		p.put(`<th scope="col">%s</th>`, heading)
	}
	p.put("</tr></thead>")
	for _, row := range rows[1:] {
		p.put(`<tr><th scope="row">%s</th>`, row[0])
		for _, cell := range row[1:] {
			p.put("<td>%s</td>", cell)
		}
		p.put("</tr>")
	}
	p.put("</table></div>")
}
