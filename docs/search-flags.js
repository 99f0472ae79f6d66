// The theme's search reads a leading hyphen as "without this word", so "--row-order" would find nothing. It has no
// setting for that. So a flag is rewritten on its way to the search's worker, as the phrase "row order".
const postUnchanged = Worker.prototype.postMessage;

Worker.prototype.postMessage = function (message, ...rest) {
  if (typeof message?.data === "string") {
    const asPhrase = (_, name) => `"${name.replaceAll("-", " ").trim()}"`;
    message = { ...message, data: message.data.replace(/--(\w[\w-]*)/g, asPhrase) };
  }
  return postUnchanged.call(this, message, ...rest);
};
