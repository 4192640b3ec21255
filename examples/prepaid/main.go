// Prepaid is a GIN service. Each caller starts with CREDIT seconds of talk, which it keeps in memory.
package main

import (
	"cmp"
	"context"
	"log"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/ginway/ginway/gin"
)

type prepaid struct {
	sync.Mutex
	credit time.Duration
	spent  map[gin.Address]time.Duration // by payer, with what their calls have reserved
	grants map[string]grant              // by call and destination
}

type grant struct {
	payer gin.Address
	talk  time.Duration
}

func (p *prepaid) Invoke(_ context.Context, call gin.Request) (gin.Response, error) {
	p.Lock()
	defer p.Unlock()
	key, payer := call.CallID+string(call.Called), cmp.Or(call.Redirecting, call.Caller)
	g := cmp.Or(p.grants[key], grant{payer, min(p.credit-p.spent[payer], time.Hour)})
	if payer == "" || g.talk <= 0 {
		return gin.Route(gin.End{Status: 402, Cause: 21, Text: "No credit"}.Address()), nil
	}
	if _, repeat := p.grants[key]; !repeat && !call.DryRun {
		p.grants[key] = g
		p.spent[payer] += g.talk
	}
	return gin.Response{Elements: []gin.Element{{ID: call.Called, MaxDuration: g.talk, Report: true}}}, nil
}

// Report gives back what the call did not use. A repeat finds no grant, and changes nothing.
func (p *prepaid) Report(_ context.Context, r gin.Report) error {
	p.Lock()
	defer p.Unlock()
	if g, open := p.grants[r.CallID+string(r.Called)]; open {
		p.spent[g.payer] -= g.talk - time.Duration(r.Seconds)*time.Second
		delete(p.grants, r.CallID+string(r.Called))
	}
	return nil
}

func main() {
	credit, _ := time.ParseDuration(os.Getenv("CREDIT") + "s") // without it, nobody has any
	p := &prepaid{credit: credit, spent: map[gin.Address]time.Duration{}, grants: map[string]grant{}}
	log.Fatal(http.ListenAndServe("127.0.0.1:"+os.Getenv("PORT"), gin.Handler(p)))
}
