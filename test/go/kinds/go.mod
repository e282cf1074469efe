module hotedge.test/kinds

go 1.24
