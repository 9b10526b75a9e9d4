// Readings that change at every scan are patched in place, where Dash would build their elements anew. See PATCHED in widgets.py.
(() => {
  const attributeOf = (prop) => (prop === "className" ? "class" : prop.toLowerCase());
  const isText = (child) => typeof child !== "object";
  const nodeNameOf = (child) => (isText(child) ? "#text" : child.type.toUpperCase());

  function setAttribute(element, name, value) {
    if (typeof value === "boolean" || value === null) element.toggleAttribute(name, Boolean(value));
    else if (element.getAttribute(name) !== value) element.setAttribute(name, value);
  }

  function patchChild(node, child) {
    if (isText(child)) {
      if (node.data !== String(child)) node.data = child;
      return;
    }
    const kept = Object.keys(child.props).map(attributeOf);
    for (const name of node.getAttributeNames()) if (!kept.includes(name)) node.removeAttribute(name);
    gridroom.patch(node, { children: null, ...child.props });
  }

  function patchChildren(element, children) {
    const wanted = [children].flat().filter((child) => child !== null && child !== "");
    while (element.childNodes.length > wanted.length) element.lastChild.remove();
    wanted.forEach((child, place) => {
      const old = element.childNodes[place];
      if (old?.nodeName === nodeNameOf(child)) return patchChild(old, child);
      const node = isText(child) ? new Text() : document.createElement(child.type);
      patchChild(node, child);
      if (old) old.replaceWith(node);
      else element.append(node);
    });
  }

  gridroom.patch = (element, props) => {
    for (const [prop, value] of Object.entries(props)) {
      if (prop === "children") patchChildren(element, value);
      else setAttribute(element, attributeOf(prop), value);
    }
  };
})();
