package sipleg

import (
	"strings"

	"github.com/ginway/ginway/gin"
	"github.com/ginway/ginway/ipssp/internal/leg"
	"github.com/ginway/ginway/ipssp/internal/sipstack"
	"github.com/ginway/ginway/isup"
)

// This file carries the calling party's category in the cpc parameter of an asserted number, as carriers do.

// namedCategories has one code for each name. An operator is taken to speak English.
var namedCategories = []isup.Category{2, isup.OrdinaryCaller, 11, 12, isup.TestCall, 15}

// readCategory returns the category that a trusted peer gives its caller, or zero.
func readCategory(m *sipstack.Message) isup.Category {
	for value := range m.List("P-Asserted-Identity") {
		if category := categoryIn(value); category != 0 {
			return category
		}
	}
	return categoryIn(string(m.Sender.URI))
}

func categoryIn(address string) isup.Category {
	_, name, found := strings.Cut(address, ";cpc=")
	if !found {
		return 0
	}
	if end := strings.IndexAny(name, ";@>"); end >= 0 {
		name = name[:end]
	}
	for _, category := range namedCategories {
		if strings.EqualFold(name, string(gin.CategoryOf(uint8(category)))) {
			return category
		}
	}
	return 0
}

// withCategory adds a setup's own category to the caller's address in a header, for a trunk.
func withCategory(p peer, caller string, s *leg.Setup) string {
	if s.Category == 0 || p.trunk == nil || !s.Caller.IsTelephone() {
		return caller
	}
	endOfUser := strings.LastIndexByte(caller, '@')
	return caller[:endOfUser] + ";cpc=" + string(gin.CategoryOf(uint8(s.Category))) + caller[endOfUser:]
}
