version: v2
clean: true
plugins:
  - local: protoc-gen-ts_proto
    out: libs/contracts/src/generated
    opt:
      # Plain definitions keep the generated code free of gRPC and Nest, so that pure libraries can use the types.
      - outputServices=generic-definitions
      - env=node
      - forceLong=number
      - stringEnums=true
      - enumsAsLiterals=true
      - unrecognizedEnum=false
      - outputJsonMethods=false
      - exportCommonSymbols=false
      - useExactTypes=false
      - annotateFilesWithVersion=false
