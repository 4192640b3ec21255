package gin_test

import (
	"testing"

	"github.com/ginway/ginway/gin"
)

func TestOnlyWhatAnAliasNamesIsLookedUpAsSpelt(t *testing.T) {
	const code, named, alsoNamed, other gin.Address = "sip:1@example.net", "tel:+1", "tel:+2", "tel:+3"
	walk := gin.NewWalk(func(a gin.Address) []gin.Invocation {
		if a != code {
			return nil
		}
		return []gin.Invocation{{Service: "speed-dial", Called: a, Alias: true}}
	})
	walk.Spelt = func(a gin.Address) []gin.Invocation { return []gin.Invocation{{Service: "prepaid", Called: a}} }
	walk.Start(code)
	walk.Enter(gin.Response{Elements: []gin.Element{{ID: named, Also: []gin.Address{alsoNamed}}}})

	// A branch may also start at an address that a 3xx or an SCP has named.
	for to, want := range map[gin.Address]gin.Action{named: gin.Invoke, alsoNamed: gin.Invoke, other: gin.Ring} {
		if step := walk.Branch().Start(to); step.Action != want {
			t.Errorf("the step at %s is %+v", to, step)
		}
	}

	branch := walk.Branch()
	branch.Start(named)
	if step := branch.Enter(gin.Route(alsoNamed)); step.Action != gin.Ring {
		t.Errorf("the step after a forward is %+v", step)
	}
}
