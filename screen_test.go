package blpmpec_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec"
)

func TestScreenOfALogit(t *testing.T) {
	logit, _, beta := shopLogit(t)
	screen, err := logit.Screen(t.Context(), blpmpec.ScreenOptions{
		Scope: blpmpec.Scope{Markets: []string{"2"}}, Merge: [][]string{{"1", "2"}},
	})
	if err != nil {
		t.Fatal(err)
	}
	checkClose(t, "diversion", screen.Diversion.Values["diversion"], 0.25/0.9, 0.1/0.75)
	checkClose(t, "UPP", screen.Products.Values["upp"], 0.25/0.9/(-beta*0.75), 0.1/0.75/(-beta*0.9))
	_, err = logit.Screen(t.Context(), blpmpec.ScreenOptions{})
	if !errors.Is(err, blpmpec.ErrInput) || !strings.Contains(err.Error(), "ScreenOptions.Candidate") {
		t.Errorf("with no question, got %v", err)
	}
}
