package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"regexp"
	"strconv"
	"strings"
)

const anonymous = "(anonymous)"

// A line from 1, and a column from 0.
type position [2]int

type function struct {
	Name   string      `json:"name"`
	Route  string      `json:"route,omitempty"`
	Path   string      `json:"path"`
	Parent *int        `json:"parent,omitempty"`
	Line   int         `json:"line"`
	Start  position    `json:"start"`
	End    position    `json:"end"`
	Body   [2]position `json:"body"`
	Anchor position    `json:"anchor"`
	Digest string      `json:"digest"`
	node   ast.Node
	body   *ast.BlockStmt
}

type source struct {
	text  []byte
	lines *token.File
	tree  *ast.File
	// One that lies in another comes after it.
	functions []*function
}

var (
	routing = regexp.MustCompile(`(?i)^(?:(get|post|put|patch|delete)|handle(?:func)?|any)$`)
	pattern = regexp.MustCompile(`^([A-Z]+ )?/`)
)

func parse(text []byte) (*source, error) {
	files := token.NewFileSet()
	tree, err := parser.ParseFile(files, "", text, parser.SkipObjectResolution)
	if err != nil {
		return nil, err
	}
	file := &source{text, files.File(tree.Pos()), tree, []*function{}}
	file.collect(tree, nil)
	return file, nil
}

func (file *source) positionOf(place token.Pos) position {
	found := file.lines.PositionFor(place, false)
	return position{found.Line, found.Column - 1}
}

// With its receiver's type, if it has one.
func nameOf(declared *ast.FuncDecl) string {
	receiver := ""
	if declared.Recv != nil && len(declared.Recv.List) > 0 {
		ast.Inspect(declared.Recv.List[0].Type, func(node ast.Node) bool {
			if name, isName := node.(*ast.Ident); isName && receiver == "" {
				receiver = name.Name + "."
			}
			return true
		})
	}
	return receiver + declared.Name.Name
}

// Such as `POST /orders`, for a call of a router.
func routeOf(call *ast.CallExpr) string {
	method, isMethod := call.Fun.(*ast.SelectorExpr)
	if !isMethod || len(call.Args) < 2 {
		return ""
	}
	verb := routing.FindStringSubmatch(method.Sel.Name)
	first, isLiteral := call.Args[0].(*ast.BasicLit)
	if verb == nil || !isLiteral {
		return ""
	}
	path, _ := strconv.Unquote(first.Value)
	if !pattern.MatchString(path) {
		return ""
	}
	return strings.TrimSpace(strings.ToUpper(verb[1]) + " " + path)
}

func (file *source) collect(within ast.Node, parent *int) {
	routes := map[ast.Node]string{}
	ast.Inspect(within, func(node ast.Node) bool {
		switch found := node.(type) {
		case *ast.CallExpr:
			for _, argument := range found.Args {
				routes[argument] = routeOf(found)
			}
		case *ast.FuncDecl:
			if found.Body != nil {
				file.add(&function{Name: nameOf(found), node: node, body: found.Body}, parent)
			}
			return false
		case *ast.FuncLit:
			file.add(&function{Name: anonymous, Route: routes[node], node: node, body: found.Body}, parent)
			return false
		}
		return true
	})
}

func (file *source) add(added *function, parent *int) {
	added.Path, added.Parent = "/"+added.Name, parent
	if added.Route != "" {
		added.Path = "/" + added.Route
	}
	if parent != nil {
		added.Path = file.functions[*parent].Path + added.Path
	}
	added.Start, added.End = file.positionOf(added.node.Pos()), file.positionOf(added.node.End())
	added.Line, added.Anchor, added.Body = added.Start[0], added.Start, [2]position{added.Start, added.End}
	index := len(file.functions)
	file.functions = append(file.functions, added)
	file.collect(added.body, &index)
}
