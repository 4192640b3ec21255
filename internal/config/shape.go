package config

import (
	"fmt"

	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/token"
)

// The YAML parser's time and memory grow with the square of each of these, so they are checked before it runs.
const (
	// maxDepth is how deep lists and mappings may nest.
	maxDepth = 32
	// maxKeys is how many keys a mapping may have.
	maxKeys = 10000
	// maxPath is the length in bytes of a key together with the keys above it.
	maxPath = 1024
	// maxEmpty is how many keys and list items of a file may have no value.
	maxEmpty = 10000
	// maxTokens is how many keys, values, comments and punctuation marks a file may have.
	maxTokens = 1 << 20
)

var (
	errTooDeep = fmt.Errorf("lists and mappings nest over %d deep: check the brackets and the indentation", maxDepth)
	errTooWide = fmt.Errorf("a mapping has over %d keys", maxKeys)
	errLongKey = fmt.Errorf("a key, with those above it, is over %d bytes long", maxPath)
	errEmpty   = fmt.Errorf("over %d keys and list items have no value", maxEmpty)
	errTooLong = fmt.Errorf("the file has over %d keys, values, comments and punctuation marks", maxTokens)
	errTooMany = fmt.Errorf("the file has too many values: the limit is %d, with aliases written out", maxNodes)
)

// tokenize splits a file into YAML's tokens, or fails at a mistake in its shape. It tries ever longer beginnings of
// the file, because the lexer cannot be stopped, and a token takes some 400 bytes.
func (d *decoder) tokenize(text string) (tokens token.Tokens, ok bool) {
	for length := 64 << 10; ; {
		tokens = lexer.Tokenize(text[:min(length, len(text))])
		line, err := checkShape(tokens)
		if err != nil {
			d.failAt(line, err.Error())
			return nil, false
		}
		if length >= len(text) {
			return tokens, true
		}
		// Each further byte may be a token, and the next try must not pass the limit by much.
		length += min(3*length, maxTokens+maxTokens/4-len(tokens))
	}
}

// checkShape returns the first limit that the tokens pass, and where.
func checkShape(tokens token.Tokens) (line int, err error) {
	var s shape
	for _, t := range tokens {
		if t.Type == token.InvalidType {
			break // the tokens end inside a string, or else the parser will refuse them
		}
		err = s.add(t)
		if err != nil {
			return t.Position.Line, err
		}
	}
	if len(tokens) > maxTokens {
		return tokens[maxTokens].Position.Line, errTooLong
	}
	return 0, nil
}

// A level is a list or a mapping that is open.
type level struct {
	// opener is a bracket, a brace, a list's dash or a mapping's colon.
	opener token.Type
	column int
	depth  int
	keys   int
	// path is the length of the level's present key and of those above it.
	path int
}

func (l level) isBracket() bool {
	return l.opener == token.SequenceStartType || l.opener == token.MappingStartType
}

// A shape follows how a file's tokens nest.
type shape struct {
	open []level
	// last is the token before, and start the first of its value: the same token, or a tag or an anchor.
	last, start *token.Token
	// properties counts the tags and anchors in a row, each of which the parser nests in the one before.
	properties int
	empty      int
}

// add takes the next token, and returns an error once a limit is passed.
func (s *shape) add(t *token.Token) error {
	if t.Type == token.CommentType {
		return nil
	}
	if s.last == nil {
		s.last = &token.Token{Position: t.Position}
		s.start = s.last
	}
	before := s.top()
	switch t.Type {
	case token.SequenceStartType, token.MappingStartType:
		s.push(t.Type, t.Position.Column)
	case token.SequenceEndType, token.MappingEndType:
		s.closeEntry()
		s.pop()
	case token.CollectEntryType:
		s.closeEntry()
	case token.SequenceEntryType:
		s.enter(token.SequenceEntryType, t.Position.Column, "")
	case token.MappingKeyType:
		s.enter(token.MappingValueType, t.Position.Column, "")
	case token.MappingValueType:
		s.enter(token.MappingValueType, s.start.Position.Column, s.last.Value)
	default:
	}
	s.countEmpty(t, before)
	s.advance(t)
	return s.check()
}

// countEmpty counts an entry that ends right after its dash or its colon. before is the level of that entry.
func (s *shape) countEmpty(t *token.Token, before level) {
	switch t.Type {
	case token.MappingValueType:
		if s.start.Prev != nil && awaitsValue(s.start.Prev) && s.top().depth <= before.depth {
			s.empty++
		}
	case token.CollectEntryType:
		isBareKey := before.opener == token.MappingStartType
		if isBareKey || awaitsValue(s.last) || s.last.Type == token.CollectEntryType {
			s.empty++
		}
	case token.SequenceEntryType, token.MappingKeyType, token.SequenceEndType, token.MappingEndType:
		if awaitsValue(s.last) && s.top().depth <= before.depth {
			s.empty++
		}
	default:
	}
}

func awaitsValue(t *token.Token) bool {
	return t.Type == token.SequenceEntryType || t.Type == token.MappingValueType || t.Type == token.MappingKeyType
}

// advance makes a token the last one.
func (s *shape) advance(t *token.Token) {
	if s.properties == 0 || t.Position.Line != s.last.Position.Line {
		s.start = t
	}
	switch {
	case t.Type == token.TagType || t.Type == token.AnchorType || t.Type == token.AliasType:
		s.properties++
	case s.last.Type != token.AnchorType: // else this is the anchor's name
		s.properties = 0
	}
	s.last = t
}

func (s *shape) check() error {
	top := s.top()
	switch {
	case top.depth > maxDepth || s.properties > maxDepth:
		return errTooDeep
	case top.keys > maxKeys && top.opener == token.MappingValueType:
		return errTooWide
	case top.path > maxPath:
		return errLongKey
	case s.empty > maxEmpty:
		return errEmpty
	}
	return nil
}

// top returns the innermost level, or the zero level outside all.
func (s *shape) top() level {
	if len(s.open) == 0 {
		return level{}
	}
	return s.open[len(s.open)-1]
}

func (s *shape) push(opener token.Type, column int) {
	parent := s.top()
	depth := parent.depth + 1
	if parent.opener == token.MappingStartType && opener == token.MappingValueType {
		depth = parent.depth // the brace has counted
	}
	s.open = append(s.open, level{opener: opener, column: column, depth: depth, path: parent.path})
}

func (s *shape) pop() { s.open = s.open[:max(len(s.open)-1, 0)] }

// closeEntry closes all that is open inside the innermost bracket.
func (s *shape) closeEntry() {
	for len(s.open) > 0 && !s.top().isBracket() {
		s.pop()
	}
}

// enter starts a list's item or a mapping's key. A list may stand in the same column as the key that it belongs to.
func (s *shape) enter(opener token.Type, column int, key string) {
	for len(s.open) > 0 && !s.top().isBracket() && s.top().column > column {
		s.pop()
	}
	if top := s.top(); top.column == column && top.opener == token.SequenceEntryType && opener != top.opener {
		s.pop()
	}
	keys := 0
	if top := s.top(); top.column == column && top.opener == opener {
		keys = top.keys
		s.pop()
	}
	s.push(opener, column)
	entry := &s.open[len(s.open)-1]
	entry.keys = keys + 1
	entry.path += len(key)
}
