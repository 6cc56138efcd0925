# Run `npm run build` first. The worker supplies the package "streamjob", so the image needs no copy of it.
ARG WORKER_IMAGE=streamjob-worker:1.0.0
FROM ${WORKER_IMAGE}
# A relative `module` is taken from the worker's folder, /app.
COPY build /app/build
