package main

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ginway/ginway/gin"
)

func TestCallGivesTheNetworksFieldsAndPrintsTheTerms(t *testing.T) {
	s := newShell(t)
	url := s.Service("prepaid", func(_ context.Context, r gin.Request) (gin.Response, error) {
		e := gin.Element{ID: r.Called, RoutingNumber: "+4599", MaxDuration: time.Minute, Report: true}
		told := fmt.Sprintln(*r.ServiceKey, r.DetectionPoint, r.IMSI, r.Location, r.Redirecting, r.Category)
		return gin.Response{Elements: []gin.Element{e}, Note: strings.TrimSpace(told)}, nil
	})
	const flags = " --service-key 0 --detection-point t_busy --imsi 238011" +
		" --location +451 --redirecting +452 --category test"
	s.run(0, "call prepaid --token none --url "+url+" --to +4570000001"+flags, `1. tel:+4570000001
   routed by  +4599
   talks for  1m0s
   report     when the call ends
Why: 0 t_busy 238011 tel:+451 tel:+452 test
`)
}
