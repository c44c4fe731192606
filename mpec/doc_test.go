package mpec_test

import (
	"os"
	"reflect"
	"regexp"
	"testing"

	"github.com/blpmpec/blpmpec/mpec"
)

// These types are defined where the solvers can share them, out of go doc's sight,
// so their comments here must list every field.
func TestCommentsListEveryField(t *testing.T) {
	for file, values := range map[string][]any{
		"problem.go": {mpec.Problem{}},
		"solve.go":   {mpec.Iterate{}, mpec.Result{}},
	} {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, value := range values {
			kind := reflect.TypeOf(value)
			comment := regexp.MustCompile(`(//.*\n)+type ` + kind.Name() + ` `).Find(source)
			for field := range kind.Fields() {
				if field.IsExported() && !regexp.MustCompile(`//\t`+field.Name+` `).Match(comment) {
					t.Errorf("the comment on %s in %s does not list %s", kind.Name(), file, field.Name)
				}
			}
		}
	}
}
