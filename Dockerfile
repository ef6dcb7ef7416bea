FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
# The image has the right Node already, and the compilers need no install script.
RUN npm ci --ignore-scripts --no-audit
COPY . .
RUN node tools/build.js && rm -r dist/tools

FROM node:24-slim AS dependencies
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
# The optional packages are the embedded PostgreSQL.
RUN npm ci --omit=dev --omit=optional --ignore-scripts --no-audit

FROM node:24-slim
ENV NODE_ENV=production BILLHOOK_HOST=0.0.0.0
WORKDIR /app
COPY --from=dependencies /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY package.json LICENSE ./
COPY bin bin
RUN ln -s /app/bin/billhook.js /usr/local/bin/billhook
# The image's user "node". Kubernetes can only tell from a number that it is not root.
USER 1000:1000
EXPOSE 8080
ENTRYPOINT ["billhook"]
CMD ["--help"]
