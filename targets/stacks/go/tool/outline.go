package main

import (
	"crypto/sha256"
	"fmt"
	"go/ast"
	"go/scanner"
	"go/token"
	"strings"
)

type outline struct {
	Functions []*function       `json:"functions"`
	Digest    string            `json:"digest"`
	Bindings  map[string]string `json:"bindings"`
}

func digestOf(text string) string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(text)))
}

// Its tokens, without comments, the punctuation that layout decides, and the functions inside it.
func (file *source) codeOf(node ast.Node) string {
	from := file.lines.Offset(node.Pos())
	var text []byte
	ast.Inspect(node, func(inner ast.Node) bool {
		if _, isFunction := inner.(*ast.FuncLit); !isFunction || inner == node {
			return true
		}
		text = append(append(text, file.text[from:file.lines.Offset(inner.Pos())]...), " func "...)
		from = file.lines.Offset(inner.End())
		return false
	})
	text = append(text, file.text[from:file.lines.Offset(node.End())]...)

	var reader scanner.Scanner
	reader.Init(token.NewFileSet().AddFile("", -1, len(text)), text, nil, 0)
	var words []string
	for {
		_, kind, literal := reader.Scan()
		closes := kind == token.RPAREN || kind == token.RBRACE || kind == token.RBRACK
		if closes && words[len(words)-1] == token.COMMA.String() {
			words = words[:len(words)-1]
		}
		if kind == token.EOF {
			return strings.Join(words, " ")
		} else if kind != token.SEMICOLON {
			words = append(words, kind.String()+literal)
		}
	}
}

func makesCall(node ast.Node) (found bool) {
	ast.Inspect(node, func(inner ast.Node) bool {
		_, isCall := inner.(*ast.CallExpr)
		_, isFunction := inner.(*ast.FuncLit)
		found = found || isCall
		return !isFunction
	})
	return found
}

// Binds the names that it declares, and gives the code that it runs as the program starts.
func (file *source) declare(group *ast.GenDecl, bindings map[string]string) (runs string) {
	// A constant without a value repeats the last one, at its own place in the group.
	last := ""
	for place, spec := range group.Specs {
		code := file.codeOf(spec)
		switch declared := spec.(type) {
		case *ast.ImportSpec:
			if declared.Name != nil && declared.Name.Name == "_" {
				runs += code
			} else if declared.Name != nil {
				bindings[declared.Name.Name] = code
			} else {
				bindings[code[strings.LastIndex(code, "/")+1:]] = code
			}
		case *ast.TypeSpec:
			bindings[declared.Name.Name] = digestOf(code)
		case *ast.ValueSpec:
			if group.Tok == token.VAR && makesCall(spec) {
				runs += code
			}
			if group.Tok == token.VAR || len(declared.Values) > 0 {
				last = code
			}
			if strings.Contains(last, "iota") {
				code += fmt.Sprint(place)
			}
			for _, name := range declared.Names {
				bindings[name.Name] = digestOf(last + code)
			}
		}
	}
	delete(bindings, "_")
	return runs
}

// An empty text stands for a file that does not exist.
func outlineOf(text []byte) (*outline, error) {
	if len(text) == 0 {
		text = []byte("package absent")
	}
	file, err := parse(text)
	if err != nil {
		return nil, err
	}
	for _, each := range file.functions {
		each.Digest = digestOf(file.codeOf(each.node))
	}
	runs, bindings := "", map[string]string{}
	for _, declaration := range file.tree.Decls {
		if group, isGroup := declaration.(*ast.GenDecl); isGroup {
			runs += file.declare(group, bindings)
		}
	}
	return &outline{file.functions, digestOf(runs), bindings}, nil
}
