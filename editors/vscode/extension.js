// Starts `syndrome lsp` when the first spec is opened.
const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const command = workspace.getConfiguration("syndrome").get("path");
  client = new LanguageClient("syndrome", "Syndrome", { command, args: ["lsp"] }, {
    documentSelector: ["file", "untitled"].map((scheme) => ({ scheme, language: "syndrome" })),
    synchronize: { fileEvents: workspace.createFileSystemWatcher("**/*.syn") },
  });
  return client.start();
};

exports.deactivate = () => client?.stop();
