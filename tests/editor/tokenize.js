// Colours standard input as VS Code would with the extension in the given folder. Prints [text, scope] pairs.
const fs = require("fs");
const path = require("path");

const manifest = path.resolve(process.argv[2], "package.json");
const load = require("module").createRequire(manifest);
const [textmate, oniguruma] = [load("vscode-textmate"), load("vscode-oniguruma")];
const declared = load(manifest).contributes.grammars[0];
const file = path.resolve(process.argv[2], declared.path);

async function main() {
  await oniguruma.loadWASM(fs.readFileSync(load.resolve("vscode-oniguruma/release/onig.wasm")));
  const registry = new textmate.Registry({
    onigLib: Promise.resolve(oniguruma),
    loadGrammar: async () => textmate.parseRawGrammar(fs.readFileSync(file, "utf8"), file),
  });
  const grammar = await registry.loadGrammar(declared.scopeName);
  const pairs = [];
  let state = textmate.INITIAL;
  for (const line of fs.readFileSync(0, "utf8").split("\n")) {
    const { tokens, ruleStack } = grammar.tokenizeLine(line, state);
    state = ruleStack;
    for (const { startIndex, endIndex, scopes } of tokens) {
      if (scopes.length > 1) pairs.push([line.slice(startIndex, endIndex), scopes.at(-1)]);
    }
  }
  console.log(JSON.stringify(pairs));
}

main();
