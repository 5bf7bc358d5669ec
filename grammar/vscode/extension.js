const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = (context) => {
  const [command, ...args] = workspace.getConfiguration("syndemic").get("command");
  // A model is checked again when a part or a table that it may read changes.
  const fileEvents = workspace.createFileSystemWatcher("**/*.{epi,csv,tsv,xlsx}");
  context.subscriptions.push(fileEvents);
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "epi" }));
  client = new LanguageClient("syndemic", "Syndemic", { command, args }, { documentSelector, synchronize: { fileEvents } });
  return client.start();
};

exports.deactivate = () => client?.stop();
